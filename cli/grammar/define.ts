import { Option, type Command } from 'commander';

/** A command's module. `run` takes the arguments and then the options, and throws to fail. */
type Loader = () => Promise<{ run: (...args: never[]) => unknown }>;

export interface Definition {
  summary: string;
  examples: readonly string[];
  load: Loader;
  hidden?: boolean;
  /**
   * The shared options that it takes. A selection is filters, netns and workload together, and
   * endpoints are the filters without --cc.
   */
  takes?: readonly ('json' | 'selection' | 'netns' | 'workload' | 'filters' | 'endpoints')[];
}

export function collect(value: string, earlier: readonly string[] | undefined): string[] {
  return [...(earlier ?? []), value];
}

/** An option that takes one of `choices`, in any letter case. */
export function choice(flags: string, help: string, choices: readonly string[]): Option {
  const option = new Option(flags, help).choices(choices);
  const check = option.parseArg?.bind(option);
  return option.argParser((value, earlier) => check?.(value.toLowerCase(), earlier));
}

/** What lasts cannot follow a process, so there --pid means something else. */
export function describeLastingPid(command: Command): void {
  for (const option of command.options.filter(({ long }) => long === '--pid'))
    option.description = 'the container, pod or unit that this process is in';
}

/** `usage` is the name and arguments, such as "detach [NAME...]". */
export function define(
  parent: Command,
  usage: string,
  { summary, examples, load, hidden = false, takes = [] }: Definition,
): Command {
  const command = parent.command(usage, { hidden }).description(summary);
  const has = (part: (typeof takes)[number]): boolean =>
    takes.includes(part) || takes.includes('selection');
  if (has('workload')) {
    command
      .option('--container <NAME>', 'a Docker, Podman or containerd container')
      .option('--pod <NAMESPACE/NAME>', 'a Kubernetes pod')
      .option('--unit <NAME>', 'a systemd unit')
      .option('--cgroup <PATH>', 'a cgroup and those below it')
      .option('--pid <PID>', 'a process and its descendants')
      .option('--all-netns', 'every network namespace, not just this one');
  }
  if (has('netns')) command.option('--netns <NAME|PATH>', 'act on this network namespace');
  if (has('filters') || has('endpoints')) {
    command
      .option('--src <ADDRESS>', 'local address or CIDR, IPv4 or IPv6')
      .option('--dst <ADDRESS>', 'remote address or CIDR')
      .option('--sport <PORT>', 'local port')
      .option('--dport <PORT>', 'remote port');
  }
  if (has('filters'))
    command.option('--cc <NAME>', "algorithm; kernel:NAME for only the kernel's own");
  if (takes.includes('json')) command.option('--json', 'print JSON');
  return command
    .addHelpText('after', `\nExamples:\n${examples.map((line) => `  ${line}`).join('\n')}`)
    .action(async (...args: unknown[]) => {
      await (await load()).run(...(args as never[]));
    });
}

/** The help of --overwrite. */
export const OVERWRITE = 'replace what cwnd has written in DIR before';
