/** A published claim: a scenario file with a [claim] table that says what should come out. */
import { z } from 'zod';
import { suggest, usageError } from '../../loader/base/index.js';
import { atKey, oneOf, placed, scalar, table, validate } from '../../loader/input/toml-file.js';
import { appliesTo } from '../results/expectations.js';
import type { Point } from '../results/result.js';
import { Document } from '../scenario/document.js';
import { makePlan, parseBound, type Plan } from '../sweep/plan.js';
import { claimIds, claimPath } from './files.js';

const settings = z.record(z.string(), scalar);
const metrics = z.union([z.string().transform((name) => [name]), z.array(z.string()).min(1)]);

const claimSchema = table({
  source: z.string(),
  quick: z.boolean().default(false),
  scaled: z.string().optional(),
  full: z.record(z.string(), z.unknown()).default({}),
  figure: z.array(
    table({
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
    }),
  ),
});

/** The sum of some metrics at one point of the sweep. */
export interface Term {
  metrics: string[];
  where: Point['settings'];
}

export interface Figure {
  what: string;
  published: string;
  value: Term;
  /** What it is divided by; for Jain's index, the other group. */
  over: Term | undefined;
  /** A metric whose unit it has; empty for a plain number. */
  like: string;
  min: number | undefined;
  max: number | undefined;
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

/** A list replaces the sweep of a setting, and anything else the setting itself. */
function atFullSize(document: Document, full: Record<string, unknown>): Document {
  const origin = document.locate(['claim', 'full']);
  return Object.entries(full).reduce(
    (each, [key, value]) =>
      Array.isArray(value) ? each.withSweep(key, value, origin) : each.with(key, value, origin),
    document,
  );
}

export function loadClaim(id: string, size: 'scaled' | 'full'): Claim {
  if (!claimIds().includes(id))
    throw usageError(`there is no claim "${id}"`, suggest(id, claimIds()));
  const document = Document.fromFile(claimPath(id));
  return placed(document.locate, () => {
    const raw = validate(claimSchema, document.table.claim, ['claim']);
    const figures = raw.figure
      .filter((figure) => (figure.size ?? size) === size)
      .map(({ what, published, value, where, over, over_where = where, unit, min, max }) => {
        const like = unit
          ? { share: 'link.utilization', jain: 'jain_index' }[unit]
          : over
            ? ''
            : (value[0] ?? '');
        return {
          ...{ what, published, like, value: { metrics: value, where } },
          over: over && { metrics: over, where: over_where },
          ...atKey(['claim', 'figure'], () => ({
            min: parseBound(like, min),
            max: parseBound(like, max),
          })),
        };
      });
    const plan = makePlan(size === 'full' ? atFullSize(document, raw.full) : document);
    const terms = figures.flatMap(({ value, over }) => (over ? [value, over] : [value]));
    // A sweep is a grid, and some of its corners are in no figure.
    plan.points = plan.points.filter((point) =>
      terms.some((term) => appliesTo(term, point.settings)),
    );
    return {
      id,
      source: raw.source,
      quick: raw.quick,
      scaled: size === 'full' ? undefined : raw.scaled,
      plan,
      figures,
    };
  });
}
