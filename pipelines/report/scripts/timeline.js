// The time axis that both charts share, and the chart of the value.

// Places the summaries in `range` across a chart. The themes' names need room on the left.
function timeAxis({ data, summaries, range: [first, last] }) {
  const width = element("chart").clientWidth;
  const [left, right] = [data.shares ? clamp(0.27 * width, 140, data.plot === "map" ? 220 : 330) : 52, width - 8];
  const shown = summaries.slice(first, last + 1);
  const [from, to] = [shown[0].end, shown.at(-1).end];
  const x = ({ end }) => left + (right - left) * (to > from ? (end - from) / (to - from) : 0.5);
  return { shown, left, right, x, nearest: (pixel) => leastBy(shown, (summary) => Math.abs(x(summary) - pixel)) };
}

function drawTimes(pen, { shown, left, right, x, nearest }, y, timed) {
  const steps = Math.max(Math.floor((right - left) / (2 * pen.measureText(moment(shown.at(-1).end, timed)).width + 50)), 1);
  let free = 0;
  for (let step = 0; step <= steps; step++) {
    const summary = nearest(left + ((right - left) * step) / steps);
    const label = moment(summary.end, timed);
    const size = pen.measureText(label).width;
    const start = clamp(x(summary) - size / 2, left, right - size);
    if (start < free) continue;
    text(pen, label, start, y, "faint", "left");
    free = start + size + 8;
  }
}

const axisNumbers = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

function drawValues(axis, { data, current }) {
  const { pen, height } = surface("chart");
  const highest = (name) => extent(axis.shown.map((summary) => summary[name]))[1];
  // Beside an estimate the bound is often trivial, and would flatten the chart.
  const hidesBound = data.shares && highest("bound") > 1.5 * highest("value");
  const series = data.reach ? ["audience", "value"] : hidesBound ? ["value"] : ["bound", "value"];
  element("bound-legend").hidden = series.length === 1;
  const top = Math.max(...series.map(highest)) || 1;
  const y = (value) => 8 + (height - 28) * (1 - value / top);
  for (const value of data.shares ? [0, top] : [0, top / 2, top]) {
    line(pen, [[axis.left, y(value)], [axis.right, y(value)]], "rule");
    text(pen, axisNumbers.format(value), axis.left - 8, y(value), "faint", "right");
  }
  drawTimes(pen, axis, height - 7, data.timed);
  for (const name of series) {
    // One pixel wide: wider strokes of thousands of points are slow.
    line(pen, axis.shown.map((summary) => [axis.x(summary), y(summary[name])]), name, axis.shown.length > 1000 ? 1 : 2);
  }
  const x = axis.x(current);
  line(pen, [[x, y(top)], [x, y(0)]], "ink");
  pen.fillStyle = colour("value");
  pen.fillRect(x - 3, y(current.value) - 3, 6, 6);
}
