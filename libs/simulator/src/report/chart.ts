export interface Chart {
  readonly title: string;
  readonly xLabel: string;
  /** The x axis is logarithmic, and the y axis starts at zero unless it is too. */
  readonly series: readonly {
    readonly name: string;
    readonly points: readonly (readonly [number, number])[];
    readonly dashed?: boolean;
  }[];
  readonly logY?: boolean;
  formatX(value: number): string;
  formatY(value: number): string;
}

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [760, 340, 64, 560, 44, 290];
/** Okabe and Ito's palette, which colour-blind readers can tell apart, and three more. */
const COLOURS = [
  '#0072b2',
  '#d55e00',
  '#009e73',
  '#cc79a7',
  '#e69f00',
  '#56b4e9',
  '#000000',
  '#8c564b',
  '#7f7f00',
  '#6a3d9a',
];
const MAX_X_LABELS = 8;

export const escapeHtml = (text: string): string =>
  text.replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function yTicksOf(values: readonly number[], logarithmic: boolean): number[] {
  const top = Math.max(...values, 1e-9);
  if (logarithmic) {
    const low = Math.floor(Math.log10(Math.min(...values)));
    return Array.from(
      { length: Math.max(1, Math.ceil(Math.log10(top)) - low) + 1 },
      (_, i) => 10 ** (low + i),
    );
  }
  const unit = 10 ** Math.floor(Math.log10(top / 5));
  const step = [1, 2, 5, 10].map((factor) => factor * unit).find((each) => top / each <= 5)!;
  return Array.from({ length: Math.ceil(top / step) + 1 }, (_, i) => i * step);
}

/** A line chart as an SVG image that needs nothing else. */
export function toSvg(chart: Chart): string {
  const points = chart.series.flatMap((series) => series.points);
  const xs = [...new Set(points.map(([x]) => x))].sort((a, b) => a - b);
  const yTicks = yTicksOf(
    points.map(([, y]) => y),
    chart.logY ?? false,
  );
  const scale =
    (ticks: number[], from: number, to: number, warp: (value: number) => number) =>
    (value: number) =>
      (
        from +
        ((to - from) * (warp(value) - warp(ticks[0]!))) /
          (warp(ticks.at(-1)!) - warp(ticks[0]!) || 1)
      ).toFixed(1);
  const xOf = scale(xs, LEFT, RIGHT, (value) => Math.log(Math.max(value, 1e-9)));
  const yOf = scale(yTicks, BOTTOM, TOP, chart.logY ? Math.log : Number);
  const text = (x: number | string, y: number | string, anchor: string, words: string, more = '') =>
    `<text x="${x}" y="${y}" text-anchor="${anchor}"${more}>${escapeHtml(words)}</text>`;
  const curves = chart.series.map(({ name, points: own, dashed }, index) => {
    const colour = dashed ? '#777' : COLOURS[index % COLOURS.length]!;
    const stroke = `stroke="${colour}" stroke-width="2" fill="none"${dashed ? ' stroke-dasharray="5 4"' : ''}`;
    const sorted = own.toSorted((a, b) => a[0] - b[0]);
    const dots = sorted.map(
      ([x, y]) =>
        `<circle cx="${xOf(x)}" cy="${yOf(y)}" r="3" fill="${colour}"><title>${escapeHtml(`${name}: ${chart.formatY(y)} at ${chart.formatX(x)}`)}</title></circle>`,
    );
    const legendY = TOP + 20 * index;
    return `<polyline ${stroke} points="${sorted.map(([x, y]) => `${xOf(x)},${yOf(y)}`).join(' ')}"/>${dashed ? '' : dots.join('')}<path ${stroke} d="M${RIGHT + 24} ${legendY}h18"/>${text(RIGHT + 48, legendY + 4, 'start', name)}`;
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${escapeHtml(chart.title)}" font-family="system-ui, sans-serif" font-size="12" fill="#222">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    text(LEFT, 22, 'start', chart.title, ' font-size="15" font-weight="600"'),
    ...yTicks.map(
      (y) =>
        `<path stroke="#e3e3e3" d="M${LEFT} ${yOf(y)}H${RIGHT}"/>${text(LEFT - 8, Number(yOf(y)) + 4, 'end', chart.formatY(y))}`,
    ),
    ...xs
      .filter((_, i) => i % Math.ceil(xs.length / MAX_X_LABELS) === 0)
      .map((x) => text(xOf(x), BOTTOM + 18, 'middle', chart.formatX(x))),
    text((LEFT + RIGHT) / 2, BOTTOM + 40, 'middle', chart.xLabel),
    ...curves,
    '</svg>\n',
  ].join('\n');
}
