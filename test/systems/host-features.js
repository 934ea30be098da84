// Takes an installed command through what it does to a host, with no test runner.
//   node host-features.js CWND
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';

const [, script, command, unshared] = process.argv;
if (!unshared) {
  const again = ['--net', process.execPath, script, command, 'unshared'];
  process.exit(spawnSync('unshare', again, { stdio: 'inherit' }).status ?? 1);
}

function cwnd(line) {
  console.log(`cwnd ${line}`);
  const args = [command, ...line.split(' '), '--json'];
  return JSON.parse(execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] }));
}

/** Returns a function that takes this process out of the new cgroup again. */
function enterCgroup(name) {
  const mount = / (\S+) cgroup2 /.exec(readFileSync('/proc/mounts', 'utf8'))[1];
  const before = /^0::(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))[1];
  const path = `${before.replace(/\/$/, '')}/${name}`;
  mkdirSync(mount + path);
  writeFileSync(`${mount}${path}/cgroup.procs`, '0');
  process.env.CWND_STEER_CGROUP = path;
  const leave = () => {
    writeFileSync(`${mount}${before}/cgroup.procs`, '0');
    rmdirSync(mount + path);
  };
  return { path, leave };
}

async function watchAndSteer(cgroup) {
  const names = cwnd('list').map(({ algorithm }) => algorithm);
  assert.equal(
    cwnd(`attach ${names.join(' ')} --allow-unprivileged`).attached.length,
    names.length,
  );
  cwnd('default kernel:reno');
  cwnd(`rule add siad --dport 5001 --cgroup ${cgroup}`);

  const server = createServer().listen(5001, '127.0.0.1');
  const client = connect(5001, '127.0.0.1');
  const [accepted] = await once(server, 'connection');
  const chunks = accepted[Symbol.asyncIterator]();
  const send = async () => {
    const data = randomBytes(1e6);
    client.write(data);
    let received = Buffer.alloc(0);
    while (received.length < data.length)
      received = Buffer.concat([received, (await chunks.next()).value]);
    assert(received.equals(data), 'the data arrived intact');
  };
  const flow = () => cwnd('flows --dport 5001')[0];
  await send();
  const { id, cc, state } = flow();
  assert.deepEqual([cc, state.epoch_rtts], ['bpf_siad', 20]);
  cwnd(`set siad num_rtt=10 --flow ${id}`);
  assert.equal(cwnd('set siad num_rtt=40').params.num_rtt, 40);

  console.log('cwnd trace');
  const trace = spawn(process.execPath, [command, 'trace', '--dport', '5001', '--every', 'ack']);
  const records = buffer(trace.stdout.on('readable', () => trace.emit('begun')));
  await Promise.race([once(trace, 'begun'), records]);
  await send();
  assert.equal(cwnd('switch blast --dport 5001').moved, 1);
  await send();
  assert.equal(flow().state.random_losses, 0);
  trace.kill('SIGINT');
  assert.match(
    String(await records),
    /"cc":"bpf_siad"[^]*"sample"[^]*"cc":"bpf_blast"[^]*"dropped":0/,
  );

  cwnd('default cubic');
  cwnd('detach --all');
  assert.equal(flow().cc, 'reno');
  const { attached, rules, default: restored } = cwnd('status');
  assert.deepEqual([attached, rules, restored], [[], [], 'reno']);
  await send();
  for (const socket of [client, accepted]) socket.destroy();
  server.close();
}

execFileSync('ip', ['link', 'set', 'lo', 'up']);
assert.deepEqual(cwnd('status').attached, [], 'cwnd must have nothing attached');
const { checks } = cwnd('doctor');
const lab = checks.find(({ name }) => name === 'virtual lab');
if (process.arch !== 'x64')
  assert.match(`${lab.detail} ${lab.cure}`, /x86-64 host .*--engine live/);

const cgroup = enterCgroup(`cwnd-test-${process.pid}`);
try {
  await watchAndSteer(cgroup.path);
} finally {
  cwnd('detach --all');
  cgroup.leave();
}
const live = cwnd('lab run --engine live --flow blast --rate 1mbit --rtt 50ms --duration 5s');
assert(live.runs[0].flows[0].goodput_bps > 0, 'the live lab carried data');
console.log(`All of it works on ${process.arch}.`);
