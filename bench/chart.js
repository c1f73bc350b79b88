// Draws docs/pictures/decisions.svg from the table of decisions in docs/performance.md. Run it after changing that table.
import { readFileSync, writeFileSync } from 'node:fs';

const docs = new URL('../docs/', import.meta.url);
const [, table] = /\| decisions a second \|.*\n.*\n((?:\|.*\n)+)/.exec(
  readFileSync(new URL('performance.md', docs), 'utf8'),
);
const rows = table
  .trim()
  .split('\n')
  .map((line) => line.split('|').map((cell) => cell.trim()))
  .map(([, name, figure]) => ({
    name: name.replaceAll('`', ''),
    shown: figure.split(' ')[0],
    ours: /Gatehouse/.test(name),
  }));

const [LEFT, DECADE, ROW] = [230, 110, 28];
const x = (rate) => LEFT + DECADE * (Math.log10(rate) - 3);
const height = rows.length * ROW + 50;
const grid = ['1,000', '10,000', '100,000', '1 million', '10 million'].map(
  (label, i) =>
    `<path d="M${LEFT + i * DECADE} 10V${height - 38}" stroke="#ddd"/><text x="${LEFT + i * DECADE}" y="${height - 24}" text-anchor="middle">${label}</text>`,
);
const dots = rows.map(({ name, shown, ours }, i) => {
  const [cx, y] = [x(Number(shown.replaceAll(',', ''))).toFixed(0), 26 + i * ROW];
  return `<text x="${LEFT - 12}" y="${y + 4}" text-anchor="end">${name}</text><circle cx="${cx}" cy="${y}" r="6" fill="${ours ? '#1565c0' : '#888'}"/><text x="${Number(cx) + 12}" y="${y + 4}">${shown}</text>`;
});
writeFileSync(
  new URL('pictures/decisions.svg', docs),
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 ${height}" font-family="sans-serif" font-size="13" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
${[...grid, ...dots].join('\n')}
<text x="${LEFT + 2 * DECADE}" y="${height - 6}" text-anchor="middle">decisions a second on one core, on a logarithmic scale</text>
</svg>
`,
);
