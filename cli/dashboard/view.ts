/** Lays out a whole frame. */
import { formatRate } from '../../loader/input/index.js';
import { formatEndpoint, plural } from '../terminal/text.js';
import { drawDetail } from './flow-detail.js';
import { drawFlows, drawTotals, linesPerFlow, SORTS } from './flow-table.js';
import type { Model, Overlay } from './model.js';
import type { Size } from './screen.js';
import { Theme } from './theme.js';

const SMALLEST: Size = { columns: 50, rows: 16 };

const HELP = [
  'Up, Down, j, k    select a flow; also PgUp, PgDn, Home and End',
  'Enter             open it: charts, state and decisions. Esc goes back',
  'c                 mark it; opening another then compares the two',
  'a                 switch its algorithm, after a confirmation',
  's, r              sort by the next column; reverse the order',
  '/                 filter by address, process, algorithm, phase or limit',
  'Space             pause',
  'Left, Right       in a replay, seek 5 s; [ and ] a minute; 0 and $ to the ends',
  'q                 quit',
  '',
  'LIMITED BY says what keeps a flow from sending more right now:',
  '  cwnd            the congestion window: the algorithm decides',
  '  pacing          its pacing rate',
  "  local queue     this host's own link or qdisc",
  "  receiver        the other end's receive window",
  '  send buffer     our own socket buffer: see tcp_wmem',
  '  application     the program has written nothing more',
  "  the sender      it is receiving: the other end's algorithm decides",
];

export interface ViewOptions {
  title: string;
  /** For some algorithms, what to say in place of their totals' details. */
  notes?: ReadonlyMap<string, string>;
}

function clock(us: number): string {
  const seconds = Math.floor(us / 1e6);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
}

export class View {
  readonly #theme = new Theme();
  #scroll = 0;

  constructor(
    readonly model: Model,
    readonly options: ViewOptions,
  ) {}

  frame({ columns, rows }: Size): string[] {
    const theme = this.#theme;
    if (columns < SMALLEST.columns || rows < SMALLEST.rows)
      return [theme.fit(`needs ${SMALLEST.columns}x${SMALLEST.rows}; q quits`, columns)];
    const body = this.#body({ columns, rows: rows - 2 });
    return [
      theme.colors.inverse(theme.fit(this.#title(), columns)),
      ...Array.from({ length: rows - 2 }, (_, i) => body[i] ?? ''),
      this.#footer(columns),
    ];
  }

  #title(): string {
    const { rows, source, sort, reversed, search, paused } = this.model;
    const { playback } = source;
    return [
      ` ${this.options.title}`,
      ...(playback ? [`replay ${clock(source.nowUs)} / ${clock(playback.durationUs)}`] : []),
      ...(paused ? ['PAUSED'] : []),
      search
        ? `${rows.length} of ${source.flows.size} match "${search}"`
        : plural(rows.length, 'flow'),
      formatRate(rows.reduce((sum, { rateBps }) => sum + rateBps, 0)),
      `by ${SORTS[sort]?.name ?? ''}${reversed ? ', reversed' : ''}`,
    ].join('   ');
  }

  #footer(columns: number): string {
    const { overlay, message, search, opened, source } = this.model;
    const { colors } = this.#theme;
    const last = `${source.playback ? 'Left/Right seek' : 'a switch'}  ? help  q quit`;
    let [text, paint] = [
      opened.length > 0
        ? `Esc back  Space pause  ${last}`
        : `Enter open  c compare  s sort  / filter  ${last}`,
      colors.dim,
    ];
    const warning = [...source.warnings][0];
    if (overlay?.kind === 'search') [text, paint] = [`filter: ${search}_`, colors.bold];
    else if (overlay?.kind === 'help') text = 'any key goes back';
    else if (overlay?.confirming)
      [text, paint] = [`switch it to ${overlay.choices[overlay.index] ?? ''}? y/n`, colors.yellow];
    else if (overlay) text = 'Up/Down choose  Enter switch  Esc cancel';
    else if (message || warning) [text, paint] = [message || (warning ?? ''), colors.yellow];
    return paint(this.#theme.fit(` ${text}`, columns));
  }

  #body(size: Size): string[] {
    const { overlay, opened, source } = this.model;
    const plain = (lines: readonly string[]): string[] =>
      lines.map((line) => this.#theme.fit(` ${line}`, size.columns));
    if (overlay?.kind === 'help') return plain(['', ...HELP]);
    if (overlay?.kind === 'switch') return plain(this.#choices(overlay, size));
    if (opened.length === 0) return this.#table(size);
    const flows = opened.flatMap((id) => source.flows.get(id) ?? []);
    return flows.length > 0
      ? drawDetail(this.#theme, source, flows, size)
      : plain(['', 'The flow has not begun at this point of the trace.']);
  }

  #choices({ id, choices, index }: Extract<Overlay, { kind: 'switch' }>, { rows }: Size): string[] {
    const flow = this.model.source.flows.get(id)?.flow;
    const { glyphs } = this.#theme;
    const whom = flow
      ? `${formatEndpoint(flow.src, flow.sport)} ${glyphs.to} ${formatEndpoint(flow.dst, flow.dport)}`
      : 'a flow that has closed';
    const lines = choices.map(
      (name, i) =>
        `${i === index ? glyphs.cursor : ' '} ${name}${name === flow?.cc ? ' (now)' : ''}`,
    );
    return ['', `Switch ${whom} to:`, '', ...lines.slice(Math.max(index - rows + 4, 0))];
  }

  #table({ columns, rows: height }: Size): string[] {
    const { model } = this;
    const { rows } = model;
    if (rows.length === 0)
      return [
        '',
        this.#theme.fit(
          model.search
            ? '  No flow matches. Esc clears the filter.'
            : '  No TCP connections here yet.',
          columns,
        ),
      ];
    const totals = drawTotals(
      this.#theme,
      rows,
      columns,
      Math.min(Math.floor(height / 4), 10),
      this.options.notes,
    );
    model.pageRows = Math.floor((height - totals.length - 1) / linesPerFlow(columns)) - 1;
    const { index, pageRows } = model;
    this.#scroll = Math.max(
      Math.min(this.#scroll, index, rows.length - pageRows),
      index - pageRows + 1,
      0,
    );
    return [
      ...totals,
      '',
      ...drawFlows(this.#theme, rows.slice(this.#scroll, this.#scroll + pageRows), columns, model),
    ];
  }
}
