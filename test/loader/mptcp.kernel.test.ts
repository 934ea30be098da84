// MPTCP marks a socket's algorithm as chosen after any option, such as Go's TCP_NODELAY.
import { once } from 'node:events';
import { createServer, Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { addRule, attach, flows, listRules, setDefault, tryDefault } from 'cwnd';
import {
  bindTo,
  connectTo,
  Option,
  selectAlgorithm,
  setOption,
} from '#dist/lab/traffic/sockets.js';
import { socket } from '#dist/loader/native/libc.js';
import { eventually } from '../support/cli.js';
import { currentDefault, dial, enterCgroup, isolated } from '../support/host.js';

isolated();

const [AF_INET, STREAM_NONBLOCK, IPPROTO_MPTCP] = [2, 1 | 0o4000, 262];
const address = '127.0.0.1';

function mptcpSocket(cc?) {
  const fd = socket(AF_INET, STREAM_NONBLOCK, IPPROTO_MPTCP);
  setOption(fd, Option.noDelay, 1);
  if (cc) selectAlgorithm(fd, cc);
  return fd;
}

async function listener(cc?) {
  const fd = mptcpSocket(cc);
  bindTo(fd, { address, port: 0 });
  const server = createServer().listen({ fd });
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return server;
}

/** The algorithms of the client's end and the server's. An MPTCP socket would give its own idea. */
async function connect(server, client) {
  const { port } = server.address();
  const before = new Set(flows().map(({ id }) => id));
  if (client === 'tcp') {
    await dial(server);
  } else {
    const fd = mptcpSocket();
    connectTo(fd, { address, port });
    const ends = [new Socket({ fd }), ...(await once(server, 'connection'))];
    onTestFinished(() => ends.forEach((end) => end.destroy()));
  }
  const fresh = flows().filter(({ id }) => !before.has(id));
  return ['dport', 'sport'].map((end) => fresh.find((flow) => flow[end] === port).cc);
}

test.each(['mptcp', 'tcp'])(
  'a rule steers a listener that chose nothing, with a %s client',
  async (client) => {
    attach('siad');
    addRule('siad', { cgroup: enterCgroup() });
    expect(await connect(await listener(), client)).toEqual(['bpf_siad', 'bpf_siad']);
    expect(listRules()).toMatchObject([{ hits: 2, skipped: 0 }]);
  },
);

test('a rule leaves a real choice alone, and counts it as one that it cannot be sure of', async () => {
  attach('siad');
  addRule('siad', { cgroup: enterCgroup() });
  expect(await connect(await listener('cubic'), 'tcp')).toEqual(['bpf_siad', 'cubic']);
  expect(listRules()).toMatchObject([{ hits: 1, skipped: 1, skipped_mptcp: 1 }]);
});

test.each(['mptcp', 'tcp'])(
  'listeners follow a default there and back, with a %s client',
  async (client) => {
    attach('siad', { allowUnprivileged: true });
    const [early, chosen] = [await listener(), await listener('cubic')];
    setDefault('siad');
    const late = await listener();
    expect(await connect(early, client)).toEqual(['bpf_siad', 'bpf_siad']);
    setDefault('reno');
    await tryDefault('siad', 100_000);
    await eventually(currentDefault).toBe('reno');
    // This waits for the lock, which the watchdog holds until it is done.
    setDefault('reno');
    for (const server of [early, late])
      expect(await connect(server, client)).toEqual(['reno', 'reno']);
    expect(await connect(chosen, client)).toEqual(['reno', 'cubic']);
  },
);
