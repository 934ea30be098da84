/** Commands that run experiments. */
import type { Command } from 'commander';
import { choice, collect, define, OVERWRITE } from './define.js';
import { addLinkOptions } from './lab-link.js';
import { addPathCommand } from './lab-path.js';
import { addSearchCommands } from './lab-search.js';
import { addShellCommand } from './lab-shell.js';

function addEngineOptions(command: Command): Command {
  return command
    .addOption(
      choice('--engine <ENGINE>', 'Linux in QEMU, namespaces of this host, or a fast model', [
        'virtual',
        'live',
        'model',
      ]).default('virtual'),
    )
    .option('--kernel <KERNEL>', '6.1, 6.12 (the default), 7 or a path')
    .option('-j, --jobs <N>', 'runs at a time (default: one for each core)');
}

function addScenarioOptions(command: Command): Command {
  addLinkOptions(command)
    .option('--duration <TIME>', 'of each run, with its warm-up (default: 30s)')
    .option('--warmup <TIME>', 'left out of the figures (default: a fifth, at most 10s)')
    .option('--measure <FROM..TO>', 'the only time that the figures cover, such as 10s..20s')
    .option('--seed <N>', 'of the first run (default: 1)')
    .option('--runs <N>', 'repeats, each with the next seed (default: 1)')
    .option(
      '--set <KEY=VALUE>',
      'any other setting, such as link.ecn=true; may be repeated',
      collect,
    )
    .option(
      '--sweep <KEY=A,B,...>',
      'run each value of a setting or path; may be repeated',
      collect,
    )
    .option('--shard <I/N>', 'run one of N parts; see cwnd lab merge')
    .option('-o, --output <DIR>', 'keep the result in DIR/result.json')
    .option('--overwrite', OVERWRITE)
    .option('--keep <WHAT>', 'also keep these of each run in DIR: trace, pcap, printk', collect)
    .option('--every <TIME|ack>', "between a kept trace's samples (default: 10ms)")
    .option('--snaplen <BYTES>', 'of each packet in a kept pcap (default: 80, its headers)');
  return addEngineOptions(command);
}

export function addLabCommands(program: Command): void {
  program.commandsGroup('Experiment:');
  define(program, 'new <NAME>', {
    summary: 'start an algorithm of your own, as NAME.bpf.c',
    examples: ['cwnd new mine', 'cwnd lab compare mine.bpf.c cubic'],
    takes: ['json'],
    load: () => import('../commands/new.js'),
  });
  const lab = program.command('lab').description('run repeatable experiments on real kernels');
  addScenarioOptions(
    define(lab, 'run [SCENARIO.toml]', {
      summary: 'run flows together on emulated links',
      examples: [
        'cwnd lab run --rate 20mbit --rtt 50ms --flow cubic --flow siad,num_rtt=40,start=10s',
        'cwnd lab run scenario.toml --runs 10 -o results',
      ],
      takes: ['json'],
      load: () => import('../commands/lab-run.js'),
    }).option(
      '--flow <SPEC>',
      'such as siad, siad,num_rtt=40, mine.bpf.c or kernel:bbr; may be repeated',
      collect,
    ),
  );
  addScenarioOptions(
    define(lab, 'compare <SPEC...>', {
      summary: 'run each algorithm alone on the same link',
      examples: [
        'cwnd lab compare blast siad kernel:cubic kernel:bbr --rate 45mbit --rtt 100ms --loss 1%',
        'cwnd lab compare blast kernel:bbr --path lte',
      ],
      takes: ['json'],
      load: () => import('../commands/lab-compare.js'),
    }),
  );
  addShellCommand(lab);
  addPathCommand(lab);
  define(lab, 'paths', {
    summary: 'list the named paths',
    examples: ['cwnd lab paths', 'cwnd lab run --path leo --flow siad'],
    takes: ['json'],
    load: () => import('../commands/lab-paths.js'),
  });
  addEngineOptions(
    define(lab, 'evaluate <SPEC...>', {
      summary: 'score algorithms on speed, delay, harm to others, fairness and recovery',
      examples: [
        'cwnd lab evaluate mine.bpf.c --quick',
        'cwnd lab evaluate blast siad --path lte -o scores',
        'cwnd lab evaluate blast --random 20 --seed 7',
      ],
      takes: ['json'],
      load: () => import('../commands/lab-evaluate.js'),
    })
      .option('--path <PATH>', 'only this named path or scenario file; may be repeated', collect)
      .option('--random <N>', 'only this many paths, drawn at random')
      .addOption(choice('--random-version <N>', 'of those paths (default: 2)', ['1', '2']))
      .option('--seed <N>', 'of the random paths and the first runs (default: 1)')
      .option('--runs <N>', 'seeds for each row; an undecided one gets more (default: 2)')
      .option('--quick', 'fewer and shorter trials')
      .option('-o, --output <DIR>', 'keep DIR/scorecard.json, and the worst cases in DIR/cases')
      .option('--overwrite', OVERWRITE),
  );
  addSearchCommands(lab);
  define(lab, 'check <SPEC...>', {
    summary: 'see that an algorithm loads and behaves on each kernel',
    examples: ['cwnd lab check mine.bpf.c', 'cwnd lab check cubic,loss=blast siad --kernel 7'],
    takes: ['json'],
    load: () => import('../commands/lab-check.js'),
  })
    .option(
      '--kernel <KERNEL>',
      '6.1, 6.12, 7 or a path; may be repeated (default: all three)',
      collect,
    )
    .option('-j, --jobs <N>', 'guests at a time (default: one for each core)');
  addEngineOptions(
    define(lab, 'reproduce [CLAIM...]', {
      summary: "hold our algorithms against their papers' results",
      examples: ['cwnd lab reproduce --quick', 'cwnd lab reproduce siad-epoch --full -o results'],
      takes: ['json'],
      load: () => import('../commands/lab-reproduce.js'),
    })
      .option('--quick', 'only the cheapest claims')
      .option('--full', 'at the published size, which can take hours')
      .option('--max-seeds <N>', 'the most that an undecided figure gets (default: 48)')
      .option('-o, --output <DIR>', "keep each claim's result in DIR/CLAIM")
      .option('--overwrite', OVERWRITE),
  );
  define(lab, 'merge <DIR|FILE...>', {
    summary: 'join the shards of a sweep, a search or a tuning',
    examples: ['cwnd lab merge results', 'cwnd lab merge host1 host2 -o results'],
    takes: ['json'],
    load: () => import('../commands/lab-merge.js'),
  })
    .option(
      '-o, --output <DIR>',
      'where result.json goes (default: the directory, if just one is given)',
    )
    .option('--overwrite', OVERWRITE);
}
