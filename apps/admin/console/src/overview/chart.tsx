import type { TrafficSample } from '@covey/cluster';
import { useEffect, useState } from 'react';
import type uPlot from 'uplot';
import { formatClock, NO_VALUE } from '../format.ts';
import { useWidth } from '../parts/use-width.ts';
import { useTheme } from '../shell/theme.ts';
import { createPlot, PLOT_HEIGHT_PX, type ChartSpec } from './plot.ts';

export function Chart({ spec, samples }: { spec: ChartSpec; samples: TrafficSample[] }) {
  const [ref, width] = useWidth();
  const [plot, setPlot] = useState<uPlot>();
  const [pointed, setPointed] = useState<number>();
  const theme = useTheme();

  useEffect(() => {
    const created = createPlot(ref.current!, spec, setPointed);
    setPlot(created);
    return () => created.destroy();
  }, [ref, spec, theme]);
  useEffect(() => {
    if (width > 0) plot?.setSize({ width, height: PLOT_HEIGHT_PX });
  }, [plot, width]);
  useEffect(() => {
    // Around a single point, uPlot would spread the time axis over years.
    const drawn = samples.length > 1 ? samples : [];
    plot?.setData([drawn.map(({ atMs }) => atMs), ...spec.lines.map(({ of }) => drawn.map(of))]);
  }, [plot, spec, samples]);

  const sample = samples.at(pointed ?? -1);
  return (
    <figure className="panel chart">
      <figcaption>
        <h3>{spec.title}</h3>
        <p className="note">{spec.note}</p>
      </figcaption>
      <div ref={ref} className="plot" role="img" aria-label={`${spec.title} over time`} />
      <p className="legend">
        {spec.lines.map(({ title, colour, of }) => {
          const value = sample ? of(sample) : null;
          return (
            <span key={title} className={`key ${colour}`}>
              {title} <strong>{value === null ? NO_VALUE : spec.format(value)}</strong>
            </span>
          );
        })}
        <span className="note">{sample ? `at ${formatClock(sample.atMs)}` : 'No sample yet'}</span>
      </p>
    </figure>
  );
}
