/** A published claim: a scenario file with a [claim] table that says what should come out. */
import { z } from 'zod';
import { suggest, usageError } from '../../loader/base/index.js';
import {
  atKey,
  KeyError,
  oneOf,
  placed,
  scalar,
  table,
  validate,
} from '../../loader/input/toml-file.js';
import { appliesTo } from '../results/expectations.js';
import type { Point } from '../results/result.js';
import { Document } from '../scenario/document.js';
import { makePlan, parseBound, type Plan } from '../sweep/plan.js';
import { claimIds, claimPath } from './files.js';

const settings = z.record(z.string(), scalar);
const metrics = z.union([z.string().transform((name) => [name]), z.array(z.string()).min(1)]);

const figureSchema = table({
  what: z.string(),
  published: z.string(),
  value: metrics,
  where: settings.default({}),
  over: metrics.optional(),
  over_where: settings.optional(),
  unit: oneOf(['share', 'jain']).optional(),
  min: scalar.optional(),
  max: scalar.optional(),
  size: oneOf(['scaled', 'full']).optional(),
});

const claimSchema = table({
  source: z.string(),
  quick: z.boolean().default(false),
  scaled: z.string().optional(),
  full: z.record(z.string(), z.unknown()).default({}),
  changed: z.record(z.string(), z.string()).default({}),
  figure: z.array(figureSchema),
});

/** The sum of some metrics. If several points of the sweep match `where`, the seed draws one. */
export interface Term {
  metrics: string[];
  where: Point['settings'];
}

export interface Quantity {
  value: Term;
  /** What it is divided by; for Jain's index, the other group. */
  over: Term | undefined;
}

export interface Figure {
  what: string;
  published: string;
  /** A metric whose unit it has; empty for a plain number. */
  like: string;
  min: number | undefined;
  max: number | undefined;
  /** With the paper's algorithm, which the claim is about. */
  paper: Quantity;
  /** With the one that is shown beside it. */
  changed: Quantity | undefined;
}

export interface Claim {
  id: string;
  source: string;
  /** Cheap enough for every test run. */
  quick: boolean;
  /** How it was made smaller than published; undefined at full size. */
  scaled: string | undefined;
  plan: Plan;
  figures: Figure[];
}

export const quantitiesOf = ({ paper, changed }: Figure): Quantity[] =>
  changed ? [paper, changed] : [paper];

export const termsOf = ({ value, over }: Quantity): Term[] => (over ? [value, over] : [value]);

/** A list replaces the sweep of a setting, and anything else the setting itself. */
function atFullSize(document: Document, full: Record<string, unknown>): Document {
  const origin = document.locate(['claim', 'full']);
  return Object.entries(full).reduce(
    (each, [key, value]) =>
      Array.isArray(value) ? each.withSweep(key, value, origin) : each.with(key, value, origin),
    document,
  );
}

/** The same with other swept values in place of these, if it has any of them. */
function withChanges(paper: Quantity, changes: Record<string, string>): Quantity | undefined {
  const values = termsOf(paper).flatMap(({ where }) => Object.values(where));
  if (!values.some((value) => String(value) in changes)) return undefined;
  const change = (term: Term): Term => ({
    ...term,
    where: Object.fromEntries(
      Object.entries(term.where).map(([key, value]) => [key, changes[String(value)] ?? value]),
    ),
  });
  return { value: change(paper.value), over: paper.over && change(paper.over) };
}

function resolveFigure(raw: z.infer<typeof figureSchema>, changes: Record<string, string>): Figure {
  const { what, published, value, where, over, over_where = where, unit } = raw;
  const plain = over ? '' : (value[0] ?? '');
  const like = unit ? { share: 'link.utilization', jain: 'jain_index' }[unit] : plain;
  const paper = {
    value: { metrics: value, where },
    over: over && { metrics: over, where: over_where },
  };
  const [min, max] = [raw.min, raw.max].map((bound) =>
    atKey(['claim', 'figure'], () => parseBound(like, bound)),
  );
  if (min === undefined && max === undefined)
    throw new KeyError(['claim', 'figure'], `"${what}" needs a min or a max`);
  return { what, published, like, min, max, paper, changed: withChanges(paper, changes) };
}

export function loadClaim(id: string, size: 'scaled' | 'full'): Claim {
  if (!claimIds().includes(id))
    throw usageError(`there is no claim "${id}"`, suggest(id, claimIds()));
  const document = Document.fromFile(claimPath(id));
  return placed(document.locate, () => {
    const raw = validate(claimSchema, document.table.claim, ['claim']);
    const figures = raw.figure
      .filter((figure) => (figure.size ?? size) === size)
      .map((figure) => resolveFigure(figure, raw.changed));
    const plan = makePlan(size === 'full' ? atFullSize(document, raw.full) : document);
    const terms = figures.flatMap(quantitiesOf).flatMap(termsOf);
    if (!terms.every((term) => plan.points.some((point) => appliesTo(term, point.settings))))
      throw new KeyError(['claim', 'figure'], 'no point of the sweep has the settings of a figure');
    // A sweep is a grid, and some of its corners are in no figure.
    plan.points = plan.points.filter((point) =>
      terms.some((term) => appliesTo(term, point.settings)),
    );
    const scaled = size === 'full' ? undefined : raw.scaled;
    return { id, source: raw.source, quick: raw.quick, scaled, plan, figures };
  });
}
