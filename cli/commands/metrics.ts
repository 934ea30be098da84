import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { isIP, type AddressInfo } from 'node:net';
import { CwndError, reasonOf, usageError } from '../../loader/base/index.js';
import { watchOptions, type FilterOptions } from '../flags/common.js';
import { Exporter } from '../formats/prometheus.js';
import { Interrupt } from '../session/interrupt.js';
import { note } from '../terminal/output.js';
import { formatEndpoint } from '../terminal/text.js';

/** With no address it is loopback: serving the network must be asked for outright. */
function parseListen(text: string): { host: string; port: number } {
  const [, v6, v4, port] = /^(?:(?:\[(.+)\]|([^:]*)):)?(\d{1,5})$/.exec(text) ?? [];
  const host = (v6 ?? v4 ?? '').replace(/^(localhost)?$/, '127.0.0.1');
  if (port !== undefined && Number(port) <= 65535 && isIP(host))
    return { host, port: Number(port) };
  throw usageError(
    `--listen: "${text}" is not ADDRESS:PORT`,
    'Write it like 127.0.0.1:9464 or [::1]:9464.',
  );
}

async function answer(
  exporter: Exporter,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const send = (status: number, body: string, type = 'text/plain'): void =>
    void response.writeHead(status, { 'content-type': type }).end(body);
  if (request.url?.split('?')[0] !== '/metrics') {
    send(404, 'The metrics are at /metrics.\n');
    return;
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    send(405, 'Use GET.\n');
    return;
  }
  try {
    send(200, await exporter.scrape(), exporter.contentType);
  } catch (error) {
    note(`warning: a scrape failed: ${reasonOf(error)}`);
    send(500, 'The scrape failed.\n');
  }
}

export async function run(options: FilterOptions & { listen: string }): Promise<void> {
  const { host, port } = parseListen(options.listen);
  using interrupt = new Interrupt();
  using exporter = new Exporter(watchOptions(options));
  const server = createServer((request, response) => void answer(exporter, request, response));
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new CwndError(
      'failed',
      `cannot listen on ${formatEndpoint(host, port)}: ${reasonOf(error)}`,
      { cure: 'Choose another with --listen.' },
    );
  });
  note(`serving http://${formatEndpoint(host, (server.address() as AddressInfo).port)}/metrics`);
  try {
    await exporter.follow(interrupt.signal);
  } finally {
    server.close().closeAllConnections();
  }
}
