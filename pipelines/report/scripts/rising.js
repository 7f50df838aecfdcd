// What is rising: the list above everything else, the strip over the chart of shares, and the marks on the plane.

const STRIP = 26; // pixels

// By how many events a rising item exceeds what was expected of it.
const excessOf = ({ recent, expected }) => Math.max(recent - expected, 0);
const largestExcess = ({ rising }) => Math.max(0, ...rising.map(excessOf));
const usually = ({ expected }) => (expected < 0.5 ? "none expected" : `${estimates.format(Math.round(expected))} expected`);

function showRising({ summaries, current }) {
  const rows = current.rising.map((rise) => {
    const row = make("li", "", "");
    row.append(make("b", "", labelOf(rise)), make("span", "", `about ${estimateOf(rise.recent)}, ${usually(rise)}`));
    row.title = `id ${rise.item.id}\n${rise.item.details}`;
    return row;
  });
  element("rises").replaceChildren(...(rows.length ? rows : [make("li", "faint", "Nothing")]));
  element("rising").classList.toggle("alarm", rows.length > 0);
  element("earlier-rise").disabled = !nextRise(summaries, current, -1);
  element("later-rise").disabled = !nextRise(summaries, current, 1);
}

// The nearest summary in that direction, -1 or 1, in which something is rising.
function nextRise(summaries, { index }, direction) {
  const some = ({ rising }) => rising.length;
  return direction < 0 ? summaries.slice(0, index).findLast(some) : summaries.slice(index + 1).find(some);
}

// A bar for each summary with something rising, and the names of as many of the largest as fit.
function drawStrip(axis, { current }) {
  const { pen, height } = surface("strip");
  const floor = height - 1;
  line(pen, [[axis.left, floor + 0.5], [axis.right, floor + 0.5]], "rule");
  text(pen, "Rising", axis.left - 26, floor - 7, "rising", "right");
  const alarms = axis.shown.filter(({ rising }) => rising.length).sort((a, b) => largestExcess(b) - largestExcess(a));
  const named = [];
  for (const summary of alarms) {
    const [x, size] = [axis.x(summary), largestExcess(summary) / (largestExcess(alarms[0]) || 1)];
    line(pen, [[x, floor], [x, floor - 4 - (STRIP - 6) * size]], "rising", 2);
    const name = shortened(pen, labelOf(leastBy(summary.rising, (rise) => -excessOf(rise))), 150);
    const width = pen.measureText(name).width + 12;
    const box = { x: clamp(x - width / 2, axis.left, axis.right - width), y: 0, width, height: 1 };
    if (named.some((other) => overlap(box, other))) continue;
    named.push(box);
    text(pen, name, box.x + width / 2, floor - STRIP - 6, "ink", "center");
  }
  line(pen, [[axis.x(current), floor - STRIP], [axis.x(current), height]], "ink");
}

// The summary at a point of the strip: one with something rising, if that is near.
function stripAt(axis, x) {
  const alarm = leastBy(axis.shown.filter(({ rising }) => rising.length), (summary) => Math.abs(axis.x(summary) - x));
  return alarm && Math.abs(axis.x(alarm) - x) < 8 ? alarm : axis.nearest(x);
}
