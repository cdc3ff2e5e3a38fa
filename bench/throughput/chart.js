const [width, labelWidth, barsWidth, rowHeight] = [720, 140, 490, 24];

/** Panels of horizontal bars, as SVG. Each panel has its own scale, which starts at 0. */
export function chartOf(panels, format) {
  const parts = [];
  let y = 8;
  for (const { title, bars } of panels) {
    parts.push(`<text x="16" y="${y + 22}" font-weight="600" font-size="15">${title}</text>`);
    y += 34;
    const most = Math.max(...bars.map(([, value]) => value));
    for (const [name, value] of bars.toSorted((a, b) => b[1] - a[1])) {
      const length = Math.max(1, Math.round((barsWidth * value) / most));
      const fill = name.startsWith('Viewfold') ? '#2563eb' : name === 'Empty handler' ? '#e2e8f0' : '#94a3b8';
      parts.push(
        `<text x="${labelWidth - 8}" y="${y + 14}" text-anchor="end">${name}</text>`,
        `<rect x="${labelWidth}" y="${y}" width="${length}" height="18" rx="2" fill="${fill}"/>`,
        `<text x="${labelWidth + length + 6}" y="${y + 14}">${format(value)}</text>`,
      );
      y += rowHeight;
    }
    y += 8;
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${y + 8}" font-family="sans-serif" font-size="13" fill="#0f172a">
<rect width="100%" height="100%" fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}
