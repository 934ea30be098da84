// Attaches SIAD, sends over loopback with it for two seconds, and prints what it did.
//   sudo node examples/watch.mjs
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { attach, detach, flows, switchFlows, Trace } from 'cwnd';

const server = createServer((socket) => socket.on('error', () => {}).resume());
await once(server.listen(0, '127.0.0.1'), 'listening');
const client = connect(server.address().port, '127.0.0.1');
await once(client, 'connect');
const filter = { src: '127.0.0.1', sport: client.localPort, dport: server.address().port };

const { name } = attach('siad', { as: 'example', params: { num_rtt: 40 } });
let trace;
try {
  switchFlows(name, { filter });
  trace = new Trace({ filter, intervalUs: 250_000 });
  const chunk = Buffer.alloc(1 << 20);
  const pump = (error) => error || client.write(chunk, pump);
  pump();

  for await (const batch of trace.batches(AbortSignal.timeout(2000))) {
    for (const record of batch) {
      if (record.type === 'sample') console.log(`cwnd ${record.cwnd}, RTT ${record.rtt_us} us`);
      if (record.type === 'event') console.log(record.text);
    }
  }
  console.log(flows({ filter })[0].state);
} finally {
  trace?.[Symbol.dispose]();
  client.destroy();
  server.close();
  detach(name);
}
