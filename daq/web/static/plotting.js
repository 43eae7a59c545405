// How every chart looks.

export const CONFIG = { displayModeBar: false, responsive: true, doubleClick: "autosize", showTips: false };
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
// Plotly reads some tags in a label.
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function layout(along, unit, x, y) {
  const axis = (text, range) => ({
    title: { text, standoff: 6 }, gridcolor: colour("line"), zeroline: false, automargin: true,
    exponentformat: "none", ...(range && { range: [...range], autorange: false }),
  });
  return {
    xaxis: axis(along, x), yaxis: axis(unit, y), showlegend: true,
    margin: { l: 50, r: 6, t: 10, b: 30 }, font: { color: colour("soft"), family: "system-ui, sans-serif" },
    paper_bgcolor: colour("card"), plot_bgcolor: colour("card"),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    // A finger must be able to scroll past a chart.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
}

// The ends of a plateau are kelvins away, and would flatten the rest.
export function levelRange(values_mK) {
  const sorted = values_mK.filter((value) => value !== null).sort((a, b) => a - b);
  if (sorted.length < 10) return undefined;
  const at = (share) => sorted[Math.floor(share * (sorted.length - 1))];
  const reach = Math.max(3 * (at(0.75) - at(0.25)), 0.1);
  const low = Math.max(at(0), at(0.25) - reach), high = Math.min(at(1), at(0.75) + reach);
  const margin = Math.max(0.1 * (high - low), 0.05);
  return [low - margin, high + margin];
}
