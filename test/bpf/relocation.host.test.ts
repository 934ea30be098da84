import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Btf, Kind } from '#dist/loader/btf/btf.js';
import { eventually, json, scratch, start, withMounts } from '../support/cli.js';
import { algorithmOf, connection, isolated, lossyLoopback, send } from '../support/host.js';

isolated();

const KERNEL_BTF = '/sys/kernel/btf/vmlinux';

/** The kernel's BTF, saying that an array has another length. Every offset stays true. */
function withLength(struct, member, length) {
  const bytes = readFileSync(KERNEL_BTF);
  const btf = new Btf(bytes);
  const array = btf.resolve(btf.member(btf.find(Kind.struct, struct), member).typeId);
  const types = bytes.readUInt32LE(4) + bytes.readUInt32LE(8);
  bytes.writeUInt32LE(length, types + btf.offsetOf(array) + 20);
  expect(new Btf(bytes).arrayLength(array)).toBe(length);
  return bytes;
}

test.each([
  // As with Google's BBRv3 patch.
  ['inet_connection_sock', 'icsk_ca_priv', 18],
  ['inet_connection_sock', 'icsk_ca_priv', 12],
  ['minmax', 's', 5],
])('everything works where %s.%s has %i elements', async (struct, member, length) => {
  const copy = scratch()('btf', withLength(struct, member, length));
  const options = { before: withMounts(`mount --bind "$0" ${KERNEL_BTF}`, copy) };
  lossyLoopback();
  await json(['attach', 'siad', 'blast'], options);
  const link = await connection({ cc: 'bpf_siad' });
  const trace = start(['trace', '--cc', 'siad'], options);
  await eventually(() => trace.output.stdout + trace.output.stderr).toMatch(/./);
  await send(link, 1e6);
  await eventually(() => trace.output.stdout).toContain('adaptive_decrease');

  const [flow] = await json(['flows', '--cc', 'siad'], options);
  expect(flow.state.epoch_rtts).toBe(20);
  await json(['set', 'siad', 'num_rtt=9', '--flow', String(flow.id)], options);
  await json(['detach', '--all'], options);
  expect(algorithmOf(link.accepted)).toBe('reno');
});
