import type { TrafficSample } from '@covey/cluster';
import uPlot from 'uplot';
import { formatClock } from '../format.ts';

export interface ChartSpec {
  readonly title: string;
  readonly note: string;
  readonly format: (value: number) => string;
  readonly ceiling?: number;
  /** Ticks at powers of two, as sizes need. */
  readonly binary?: boolean;
  readonly lines: readonly {
    readonly title: string;
    readonly colour: string;
    readonly dashed?: boolean;
    readonly of: (sample: TrafficSample) => number | null;
  }[];
}

export const PLOT_HEIGHT_PX = 150;
const TIME_STEPS_MS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600].map((step) => step * 1000);
const POWERS_OF_TWO = Array.from({ length: 50 }, (_, power) => 2 ** power);

/** A canvas cannot use CSS variables, so the colours are those of the theme at this moment. */
export function createPlot(
  element: HTMLElement,
  { lines, format, ceiling, binary }: ChartSpec,
  onPoint: (index: number | undefined) => void,
): uPlot {
  const colourOf = (name: string): string => {
    element.style.color = `var(--${name})`;
    return getComputedStyle(element).color;
  };
  const axis = {
    stroke: colourOf('muted'),
    font: `11px ${getComputedStyle(element).fontFamily}`,
    ticks: { show: false },
  };
  const options: uPlot.Options = {
    width: element.clientWidth,
    height: PLOT_HEIGHT_PX,
    ms: 1,
    padding: [8, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, sync: { key: 'history' } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)] },
    scales: { y: { range: (_plot, _min, max) => [0, ceiling ?? (1.1 * max || 1)] } },
    axes: [
      {
        ...axis,
        size: 24,
        incrs: TIME_STEPS_MS,
        space: 62,
        grid: { show: false },
        values: (_, at) => at.map(formatClock),
      },
      {
        ...axis,
        size: 58,
        space: 26,
        grid: { stroke: colourOf('line'), width: 1 },
        values: (_, ticks) => ticks.map(format),
        ...(binary && { incrs: POWERS_OF_TWO }),
      },
    ],
    series: [
      {},
      ...lines.map(({ colour, dashed }) => ({
        stroke: colourOf(colour),
        width: 1.75,
        points: { show: false },
        ...(dashed ? { dash: [5, 5] } : { fill: colourOf(colour).replace(')', ', 0.1)') }),
      })),
    ],
  };
  return new uPlot(options, [[], ...lines.map(() => [])], element);
}
