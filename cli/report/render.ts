/** Draws a report. The page has no script and refers to nothing outside itself. */
import type { TopLevelSpec } from 'vega-lite';
import type { Block } from '../tables/table.js';
import { asText } from '../terminal/text.js';
import { chartsOf } from './charts.js';
import type { Chart } from './encodings.js';
import type { Section } from './section.js';

const CONFIG = {
  font: 'system-ui, sans-serif',
  title: { anchor: 'start', fontSize: 14, subtitleColor: '#555' },
  axis: { gridColor: '#e8e8e8', labelFontSize: 11, titleFontWeight: 'normal' },
  axisY: { minExtent: 50 },
  legend: { labelFontSize: 11 },
  view: { stroke: null },
  concat: { spacing: 28 },
  aria: false,
};

const STYLE = `
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1020px; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.6em; overflow-wrap: anywhere; }
h2 { font-size: 1.25em; margin-top: 1.8em; border-bottom: 1px solid #ddd; }
p { color: #555; margin: 0.2em 0; }
p { overflow-wrap: anywhere; }
table { border-collapse: collapse; margin: 1em 0; font-size: 13.5px; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25em 0.7em; text-align: left; vertical-align: top; border-bottom: 1px solid #e4e4e4; }
td { overflow-wrap: break-word; }
th { background: #f6f7f8; font-size: 12px; }
.figure { text-align: right; }
td.figure { white-space: nowrap; }
.wide { overflow-x: auto; }
svg { max-width: 100%; height: auto; margin-top: 1em; }`;

function stacked(charts: readonly Chart[], title?: object): Chart {
  return { title, vconcat: charts, resolve: { scale: { color: 'independent' } } };
}

async function toSvg(chart: Chart): Promise<string> {
  // These two are only ES modules, which the CommonJS bundle cannot load in any other way.
  const [{ parse, View }, { compile }] = await Promise.all([import('vega'), import('vega-lite')]);
  const { spec } = compile({
    ...chart,
    config: CONFIG,
    background: 'white',
    padding: 12,
  } as unknown as TopLevelSpec);
  return await new View(parse(spec), { renderer: 'none' }).toSVG();
}

function escapeHtml(text: string): string {
  return asText(text).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

function blockHtml(block: Block): string {
  if (typeof block === 'string') return block === '' ? '' : `<p>${escapeHtml(block.trim())}</p>`;
  const [titles = '', ...rows] = block.cells.map((cells, row) => {
    const tag = row === 0 ? 'th' : 'td';
    const html = cells.map(
      (text, i) => `<${tag}${block.right[i] ? ' class="figure"' : ''}>${escapeHtml(text)}</${tag}>`,
    );
    return `<tr>${html.join('')}</tr>`;
  });
  return `<div class="wide"><table>\n<thead>${titles}</thead>\n<tbody>\n${rows.join('\n')}\n</tbody></table></div>`;
}

export async function renderSvg(title: string, sections: readonly Section[]): Promise<string> {
  const parts = sections.flatMap((section): Chart[] => {
    const charts = chartsOf(section);
    return charts.length > 0
      ? [
          stacked(charts, {
            text: asText(section.title),
            subtitle: section.notes.map(asText),
            fontSize: 17,
          }),
        ]
      : [];
  });
  return `${await toSvg(stacked(parts, { text: asText(title), fontSize: 21 }))}\n`;
}

export async function renderHtml(title: string, sections: readonly Section[]): Promise<string> {
  const body: string[] = [];
  for (const section of sections) {
    const charts = chartsOf(section);
    body.push(
      `<h2>${escapeHtml(section.title)}</h2>`,
      ...[...section.notes, ...(section.blocks ?? [])].map(blockHtml),
      ...(charts.length > 0 ? [await toSvg(stacked(charts))] : []),
    );
  }
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${escapeHtml(title)}</title>
<style>${STYLE}
</style>
<h1>${escapeHtml(title)}</h1>
${body.join('\n')}
</html>
`;
}
