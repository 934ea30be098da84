// Needs: lab
import { beforeEach, expect, test } from 'vitest';
import { status } from 'cwnd';
import { cwnd, expectRefusal, json, run, scratch, withMounts } from '../support/cli.js';
import { cleanKernel, enterCgroup } from '../support/host.js';

cleanKernel();
// A rule or try that is wrongly let through must not reach the host's top cgroup.
beforeEach(() => void enterCgroup());

test.each([
  ['attach blsat', 2, /no algorithm "blsat"\nDid you mean blast\?/],
  ['attach siad cubik', 2, /Did you mean cubic\?/],
  ['attach siad --set num_rt=4', 2, /Did you mean num_rtt\?/],
  ['attach siad --set num_rtt=1', 2, /out of range\n.*2 to 10000/],
  ['attach siad --set num_rtt=2.5', 2, /not a whole number/],
  ['attach siad --set num_rtt', 2, /not KEY=VALUE/],
  ['attach cubic --set slow_start=hystrat', 2, /Did you mean hystart\?/],
  ['attach cubic --set blast_low=0.1', 2, /no effect without loss=blast/],
  ['attach blast --set blast_low=0.5', 2, /above blast_high/],
  ['attach reno --set acwap=on', 2, /cannot have acwap=on: ACWAP slows growth to Reno's/],
  ['attach siad --as with-dash', 2, /cannot be a kernel name/],
  ['attach siad --as sixteen_letters_', 2, /1 to 15/],
  ['attach siad --as cubic', 1, /taken by one of the kernel's own/],
  ['attach siad bic --default', 2, /applies to one algorithm/],
  ['attach siad --netns nowhere', 1, /no network namespace "nowhere"/],
  ['attach /etc/passwd', 1, /not a BPF object/],
  ['attach missing.bpf.o', 1, /no such file/],
  ['detach', 2, /names or --all/],
  ['detach siad', 1, /not attached/],
  ['flows --dst 300.1.1.1', 2, /not an address or CIDR/],
  ['flows --dst fe80::1%lo', 2, /Drop the zone: fe80::1 matches/],
  ['flows --src [fe80::1]%lo', 2, /Drop the zone: \[fe80::1\] matches/],
  ['rule add reno --dst 127.0.0.53%lo/32', 2, /Drop the zone: 127.0.0.53\/32 matches/],
  ['attach siad --set num_rtt=4 --set NUM_RTT=5', 2, /num_rtt is given twice/],
  ['top --replay -', 2, /cannot read standard input/],
  ['top --replay /etc/passwd/x', 1, /cannot read \/etc\/passwd\/x: not a directory/],
  ['report /etc/passwd/x -o /tmp/cwnd-never.html', 1, /cannot read .*x: not a directory/],
  ['export /etc/passwd/x --format csv', 1, /cannot read .*x: not a directory/],
  ['export /dev/zero --format csv', 1, /not a regular file or a pipe/],
  ['trace -o /etc/passwd/x', 1, /cannot write .*x: not a directory/],
  ['lab merge /etc/passwd/x', 1, /cannot read .*x: not a directory/],
  ['lab check siad --kernel /etc/passwd/x', 2, /no kernel/],
  ['flows --dport 70000', 2, /not a port/],
  ['flows --netns /etc/passwd', 1, /not a network namespace/],
  ['trace --duration soon', 2, /--duration: "soon" is not a duration/],
  ['trace --duration 0', 2, /above zero/],
  ['trace --every 10', 2, /--every: "10" has no unit/],
  ['trace -o /nowhere/x', 1, /cannot write/],
  ['explain --replay /etc/passwd', 1, /is not a trace/],
  ['explain --dport none', 2, /not a port/],
  ['try blast', 2, /filters or --all/],
  ['try blsat --all', 1, /no algorithm "blsat"/],
  ['try blast --all --against nope', 1, /no algorithm "nope"/],
  ['try blast --all --duration 10s --period 5s', 2, /at least 6 periods\n.*30 s or more/],
  ['try blast --all --period 1ms', 2, /too short/],
  ['try blast --cc reno --keep', 2, /Leave out --keep or --cc/],
  ['try blast --all -o /nowhere/x', 1, /cannot write/],
  ['switch reno', 2, /filters or --all/],
  ['rule add siad', 2, /needs a filter/],
  ['rule add reno --cgroup /cwnd-no-such-cgroup', 1, /no cgroup/],
  ['rule add reno --unit cwnd-no-such-unit', 1, /no unit[^]*--allow-missing/],
  ['rule add reno --pid 4194303', 1, /no process/],
  ['rule add reno --unit a --pod b', 2, /each choose a workload/],
  ['switch reno --all-netns', 2, /either filters or --all/],
  ['try reno --all-netns', 2, /either filters or --all/],
  ['try reno --all --unit a', 2, /either filters or --all/],
  ['rule remove 7', 1, /no rule 7/],
  ['metrics --listen everywhere', 2, /not ADDRESS:PORT/],
  ['new 9lives', 2, /cannot name an algorithm/],
  ['lab run --flow siad --rate 45', 2, /--rate: "45" has no unit/],
  ['lab run --flow siad --kernel 5.4', 2, /no kernel "5.4"/],
  ['lab run --flow siad --shard 3/2', 2, /not I\/N/],
  ['lab run --flow kernel:nope --engine live', 1, /no congestion control "nope"/],
  ['lab check blsat', 2, /no algorithm "blsat"\nDid you mean blast\?/],
  ['lab check siad,num_rtt=1', 2, /out of range/],
  ['lab check siad --kernel 7 --kernel 5.4', 2, /no kernel "5.4"\nGive 6.1, 6.12, 7, or/],
  ['lab check siad --kernel /etc', 1, /no vmlinuz in \/etc/],
  ['lab reproduce siad-los', 2, /Did you mean siad-loss\?/],
  ['atach', 2, /Did you mean attach\?/],
])('cwnd %s', async (line, exit, message) => {
  expectRefusal(await cwnd(line.split(' ')), exit, message);
  expect(status().attached).toEqual([]);
});

test("a user's control characters do not reach the terminal", async () => {
  const result = await cwnd(['attach', 'x\x1b[2J\u009b']);
  expectRefusal(result, 2, /x\\x1b\[2J\\x9b/);
});

const without = (capabilities) => ({ before: ['setpriv', `--bounding-set=${capabilities}`] });

test('with no privilege, only the catalogue can be read', async () => {
  const commands = [
    'attach siad',
    'status',
    'flows',
    'trace',
    'top',
    'demo',
    'explain',
    'try reno --all',
    'metrics',
    'detach --all',
    'set siad num_rtt=3',
    'switch reno --all',
    'rule list',
  ];
  for (const line of commands)
    expectRefusal(await cwnd(line.split(' '), without('-all')), 1, /no privilege.*\n.*sudo/);
  expect((await json(['list'], without('-all'))).map(({ algorithm }) => algorithm)).toContain(
    'siad',
  );
  expect((await cwnd(['doctor'], without('-all'))).stdout).toMatch(
    /privilege +missing[^]*algorithms +skipped/,
  );
});

test('a missing or old libbpf is named', async () => {
  const file = scratch();
  expectRefusal(
    await cwnd(['attach', 'siad'], { env: { CWND_LIBBPF: file('none.so') } }),
    1,
    /cannot load .*none\.so\n.*libbpf1/,
  );
  const source = file(
    'old.c',
    'int libbpf_major_version(void) { return 1; } int libbpf_minor_version(void) { return 0; }',
  );
  run('clang', '-shared', '-o', file('old.so'), source);
  expectRefusal(
    await cwnd(['attach', 'siad'], { env: { CWND_LIBBPF: file('old.so') } }),
    1,
    /libbpf 1\.0 is too old/,
  );
});

test('on a full disk, cwnd new leaves nothing that would block a retry', async () => {
  const fill = 'mount -t tmpfs -o size=4k none "$0" && cd "$0" && head -c 4096 /dev/zero >full';
  const retry = ['sh', '-c', '! "$@" && rm full && "$@"', 'sh'];
  const result = await cwnd(['new', 'ours'], {
    before: [...withMounts(fill, scratch()()), ...retry],
  });
  expect(result).toMatchObject({
    status: 0,
    stderr: 'cwnd: cannot write ours.bpf.c: no space left on device\nFree some space.\n',
    stdout: expect.stringContaining('wrote ours.bpf.c'),
  });
});

test('a kernel without BTF is named', async () => {
  const before = withMounts('mount -t tmpfs none /sys/kernel/btf');
  expectRefusal(await cwnd(['attach', 'siad'], { before }), 1, /no BTF.*\n.*CONFIG_DEBUG_INFO_BTF/);
});
