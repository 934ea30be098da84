/** What the charts share, as Vega-Lite. Users' text goes in only as data, never into an expression. */
import { asText } from '../terminal/text.js';

export type Chart = Record<string, unknown>;

export const WIDTH = 860;
/** Of a legend's text, and what its symbol and gaps add. */
const CHARACTER_PIXELS = 6.2;
const ENTRY_PIXELS = 36;

export const quantity = (field: string, title: string): Chart => ({
  field,
  type: 'quantitative',
  title,
});

/** A label is never cut short: flows differ at its end, in their ports. */
export function colorBy(labels: readonly string[], showLegend = true): Chart {
  const domain = [...new Set(labels.map(asText))];
  const pixels =
    ENTRY_PIXELS + CHARACTER_PIXELS * Math.max(0, ...domain.map(({ length }) => length));
  const columns = Math.min(Math.max(Math.floor(WIDTH / pixels), 1), 4);
  return {
    field: 'label',
    type: 'nominal',
    scale: { domain, scheme: domain.length > 10 ? 'tableau20' : 'tableau10' },
    legend: showLegend
      ? { title: null, orient: 'top', columns, labelLimit: 0, symbolOpacity: 1 }
      : null,
  };
}
