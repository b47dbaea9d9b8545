const [WIDTH, LEFT, RIGHT, TOP, ROW] = [760, 210, 50, 56, 24];

/** A bar for each ratio, with a line at 1. The names are the benchmark's own, and need no escaping. */
export function ratioChart(
  title: string,
  peer: string,
  rows: readonly (readonly [string, number])[],
): string {
  const most = Math.max(1, ...rows.map(([, ratio]) => ratio));
  const widthOf = (ratio: number) => Math.round(((WIDTH - LEFT - RIGHT) * ratio) / most);
  const height = TOP + ROW * rows.length + 12;
  const bars = rows.map(([name, ratio], index) => {
    const y = TOP + ROW * index;
    return (
      `<text x="${LEFT - 8}" y="${y + 13}" text-anchor="end">${name}</text>` +
      `<rect x="${LEFT}" y="${y}" width="${widthOf(ratio)}" height="17" fill="#0072b2"/>` +
      `<text x="${LEFT + Math.max(widthOf(ratio), widthOf(1)) + 6}" y="${y + 13}">${ratio.toFixed(2)}</text>`
    );
  });
  const level = LEFT + widthOf(1);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${title}" font-family="system-ui, sans-serif" font-size="12" fill="#222">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    `<text x="16" y="22" font-size="15" font-weight="600">${title}</text>`,
    ...bars,
    `<path stroke="#d55e00" stroke-width="2" d="M${level} ${TOP - 6}V${height - 12}"/>`,
    `<text x="${level}" y="${TOP - 10}" text-anchor="middle">${peer}</text>`,
    '</svg>\n',
  ].join('\n');
}
