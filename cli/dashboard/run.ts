import { Cleanup } from '../../loader/base/index.js';
import type { Grouping } from '../../loader/watch/index.js';
import { Listing } from './listing.js';
import { Model } from './model.js';
import { Pace } from './pace.js';
import { Screen } from './screen.js';
import type { FlowSource } from './source.js';
import { View, type ViewOptions } from './view.js';

/** Charts and replays move more smoothly than a table needs to. */
const SMOOTH_US = 250_000;
/** With more flows than this, a refresh costs too much to do more often than was asked. */
const SMOOTH_FLOWS = 1000;

export interface DashboardOptions extends ViewOptions {
  intervalUs: number;
  /** Whether that may lengthen, to keep the cost down. */
  mayLengthen?: boolean;
  sort?: string;
  by?: Grouping | undefined;
}

/** Shows the dashboard until the user quits or `signal` aborts. */
export async function runDashboard(
  source: FlowSource,
  options: DashboardOptions,
  signal: AbortSignal,
): Promise<void> {
  const model = new Model(new Listing(source, options.by, options.sort));
  const view = new View(model, options);
  const pace = new Pace(options.intervalUs, !options.mayLengthen);
  model.refresh();
  using cleanup = new Cleanup();
  await new Promise<void>((resolve, reject) => {
    const update = (change: () => void): void => {
      try {
        change();
        if (model.quit) resolve();
        else screen.draw(view.frame(screen.size));
      } catch (error) {
        reject(error instanceof Error ? error : new Error(String(error)));
      }
    };
    const screen = cleanup.use(
      new Screen(
        (key) => update(() => model.press(key)),
        () => update(() => undefined),
      ),
    );
    let timer: NodeJS.Timeout | undefined;
    const schedule = (): void => {
      const smooth =
        (model.opened.length > 0 || source.playback) && source.flows.size <= SMOOTH_FLOWS;
      view.slowedToUs = !smooth && pace.intervalUs > pace.usualUs ? pace.intervalUs : undefined;
      timer = setTimeout(
        () => {
          const before = process.cpuUsage();
          update(() => model.refresh());
          const { user, system } = process.cpuUsage(before);
          pace.spent(user + system);
          schedule();
        },
        Math.min(pace.intervalUs, smooth ? SMOOTH_US : Infinity) / 1e3,
      );
    };
    cleanup.defer(() => clearTimeout(timer));
    signal.addEventListener('abort', () => resolve());
    if (signal.aborted) resolve();
    update(schedule);
  });
}
