/** Holds runs against a claim. */
import { required } from '../../loader/base/index.js';
import type { LabResult, Run } from '../results/result.js';
import { quantitiesOf, type Claim, type Figure, type Quantity } from './claim.js';
import { algorithmsIn, drawsOf, placesFor, runAt, samplesOf, type Place } from './samples.js';
import { decide, overall, type ClaimVerdict, type Finding } from './verdict.js';

export interface Side extends Finding {
  /** The algorithms that ran, with their parameters. */
  ran: string[];
}

export interface JudgedFigure
  extends Pick<Figure, 'what' | 'published' | 'like' | 'min' | 'max'>, Side {
  reproduced: boolean;
  /** The same for a changed algorithm. It has no part in the claim's verdict. */
  changed: Side | undefined;
}

export interface JudgedClaim extends Pick<Claim, 'id' | 'source' | 'scaled'> {
  name: string;
  figures: JudgedFigure[];
  verdict: ClaimVerdict;
  reproduced: boolean;
  warnings: string[];
}

function progressOf(
  { plan }: Claim,
  runs: readonly Run[],
  [figure, quantity]: [Figure, Quantity],
  mostSeeds: number,
): ReturnType<typeof decide> {
  const asJain = figure.like === 'jain_index';
  const sample = (seeds: number): number[] | undefined =>
    placesFor(plan, quantity, seeds).every((place) => runAt(runs, place))
      ? samplesOf(plan, runs, quantity, { seeds, asJain })
      : undefined;
  return decide(sample, figure, mostSeeds, drawsOf(plan, quantity));
}

/** The runs that the undecided figures need for their next look. */
export function wantedRuns(claim: Claim, runs: readonly Run[], mostSeeds: number): Place[] {
  const places = claim.figures.flatMap((figure) =>
    quantitiesOf(figure).flatMap((quantity) => {
      const progress = progressOf(claim, runs, [figure, quantity], mostSeeds);
      return 'wants' in progress ? placesFor(claim.plan, quantity, progress.wants) : [];
    }),
  );
  return places.filter((place) => !runAt(runs, place) && runAt(places, place) === place);
}

/** Once no run is wanted. */
export function judgeClaim(claim: Claim, result: LabResult, mostSeeds: number): JudgedClaim {
  const figures = claim.figures.map((figure): JudgedFigure => {
    const sideOf = (quantity: Quantity): Side => {
      const progress = progressOf(claim, result.runs, [figure, quantity], mostSeeds);
      const finding = required('wants' in progress ? undefined : progress, 'finding');
      return { ran: algorithmsIn(claim.plan, quantity), ...finding };
    };
    const { paper, changed, ...stated } = figure;
    const side = sideOf(paper);
    const reproduced = side.verdict === 'reproduced';
    return { ...stated, ...side, reproduced, changed: changed && sideOf(changed) };
  });
  const { id, source, scaled } = claim;
  const verdict = overall(figures.map((figure) => figure.verdict));
  return {
    ...{ id, name: result.name, source, scaled, figures },
    ...{ verdict, reproduced: verdict === 'reproduced', warnings: result.warnings },
  };
}
