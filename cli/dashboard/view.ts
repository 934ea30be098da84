/** Lays out a whole frame. */
import { formatDuration } from '../../loader/input/index.js';
import { drawEnded } from './ended-detail.js';
import { drawDetail } from './flow-detail.js';
import { describeOrigin, localOf, remoteOf } from './names.js';
import { describeGroup, GROUP_NOUNS } from './group-table.js';
import { HELP } from './help.js';
import type { Model, Overlay } from './model.js';
import type { Size } from './screen.js';
import { TableView } from './table-view.js';
import { Theme } from './theme.js';

const SMALLEST: Size = { columns: 50, rows: 16 };

export interface ViewOptions {
  title: string;
  /** Which flows it shows. */
  scope?: string;
  /** For flows that differ only in their algorithms: the link that each algorithm is on. */
  links?: ReadonlyMap<string, string>;
}

function clock(us: number): string {
  const seconds = Math.floor(us / 1e6);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
}

export class View {
  /** The time between refreshes, while that is longer than usual. */
  slowedToUs: number | undefined;
  readonly #table: TableView;

  constructor(
    readonly model: Model,
    readonly options: ViewOptions,
    readonly theme = new Theme(),
  ) {
    this.#table = new TableView(theme, model.listing, options.links);
  }

  frame({ columns, rows }: Size): string[] {
    const { theme } = this;
    if (columns < SMALLEST.columns || rows < SMALLEST.rows)
      return [theme.fit(`needs ${SMALLEST.columns}x${SMALLEST.rows}; q quits`, columns)];
    const inside = { columns, rows: rows - 2 };
    this.model.fitTo(this.#table.roomIn(inside.rows));
    const body = this.#body(inside);
    return [
      theme.colors.inverse(this.#title(inside)),
      ...Array.from({ length: inside.rows }, (_, i) => body[i] ?? ''),
      this.#footer(columns),
    ];
  }

  /** What is shown, and on the right, if there is room, in what order. */
  #title({ columns, rows }: Size): string {
    const { listing, source, paused, showsTable } = this.model;
    const { by, within, sortName, reversed } = listing;
    const { title, scope } = this.options;
    const { playback } = source;
    const left = [
      ` ${title}`,
      playback && `replay ${clock(source.nowUs)} / ${clock(playback.durationUs)}`,
      paused ? 'PAUSED' : this.slowedToUs && `every ${formatDuration(this.slowedToUs)}`,
      scope,
      by && (within ? describeGroup(by, within.group) : `by ${GROUP_NOUNS[by]}`),
    ]
      .filter(Boolean)
      .join('   ');
    const order = `sorted by ${sortName}${reversed ? ', reversed' : ''} `;
    const position = this.#table.position(rows);
    const spare = columns - this.theme.widthOf(left) - 2;
    const choices = showsTable ? [...(position ? [`${position}, ${order}`] : []), order] : [];
    const right = choices.find(({ length }) => length <= spare) ?? '';
    return this.theme.fitName(left, columns - right.length) + right;
  }

  /** The last two always show, and those before them as far as there is room. */
  #keys(columns: number): string {
    const { listing, source, showsTable, openedEnded } = this.model;
    const ofFlow = source.playback || openedEnded ? [] : ['a switch'];
    const seek = source.playback ? ['Left/Right seek'] : [];
    const keys = showsTable
      ? [
          ...['Enter open', listing.within ? 'Esc back' : 'b group', 's sort', '/ filter', ...seek],
          ...(listing.shownBy ? ['Space pause'] : ['c compare', ...ofFlow]),
        ]
      : ['Esc back', 'Space pause', ...seek, ...ofFlow];
    const text = (): string => [...keys, '? help', 'q quit'].join('  ');
    while (text().length >= columns) keys.pop();
    return text();
  }

  #footer(columns: number): string {
    const { overlay, message, listing, source } = this.model;
    const { colors } = this.theme;
    let [text, paint] = [this.#keys(columns), colors.dim];
    const warning = [...source.warnings][0];
    if (overlay?.kind === 'search') [text, paint] = [`filter: ${listing.search}_`, colors.bold];
    else if (overlay?.kind === 'help') text = 'any key goes back';
    else if (overlay?.confirming)
      [text, paint] = [`switch it to ${overlay.choices[overlay.index] ?? ''}? y/n`, colors.yellow];
    else if (overlay) text = 'Up/Down choose  Enter switch  Esc cancel';
    else if (message || warning) [text, paint] = [message || (warning ?? ''), colors.yellow];
    return paint(this.theme.fit(` ${text}`, columns));
  }

  #body(size: Size): string[] {
    const { overlay, opened, openedEnded, source, marked } = this.model;
    const { theme } = this;
    const plain = (lines: readonly string[]): string[] =>
      lines.map((line) => theme.fit(` ${line}`, size.columns));
    if (overlay?.kind === 'help') return plain(HELP);
    if (overlay?.kind === 'switch') return plain(this.#choices(overlay, size));
    if (openedEnded) return drawEnded(theme, openedEnded, size.columns);
    if (opened.length === 0) return this.#table.draw(size, marked);
    const flows = opened.flatMap((id) => source.flows.get(id) ?? []);
    return flows.length > 0
      ? drawDetail(theme, source, flows, size)
      : plain(['', 'The flow has not begun at this point of the trace.']);
  }

  #choices({ id, choices, index }: Extract<Overlay, { kind: 'switch' }>, { rows }: Size): string[] {
    const row = this.model.source.flows.get(id);
    const { glyphs } = this.theme;
    const whom = row ? `${localOf(row)} ${glyphs.to} ${remoteOf(row)}` : 'a flow that has closed';
    const lines = choices.map(
      (name, i) =>
        `${i === index ? glyphs.cursor : ' '} ${name}${name === row?.flow.cc ? ' (now)' : ''}`,
    );
    return [
      ...['', row ? describeOrigin(row).join('  ') : '', `Switch ${whom} to:`, ''],
      ...lines.slice(Math.max(index - rows + 5, 0)),
    ];
  }
}
