// Numbers and times as text. Text from the data reaches the page only through textContent and fillText.

const numbers = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const estimates = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const counts = new Intl.NumberFormat("en");

const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`);
const countOf = (count, noun, format = counts) => `${format.format(count)} ${noun}${count === 1 ? "" : "s"}`;
// What a pick, a theme or a rise stands for.
const estimateOf = (count) => countOf(count, state.data.reach ? "user" : "event", estimates);

function moment(point, timed) {
  if (!timed) return counts.format(point);
  return new Date(point).toISOString().replace(/(T00:00)?(:00)?\.000Z|Z/, "").replace("T", " ");
}

function windowName({ start, end }, timed) {
  const span = `${moment(start, timed)} to ${moment(end, timed)}`;
  return timed ? `${span} UTC` : `Events ${span}`;
}

function figures({ events, value, bound, audience }, estimated) {
  if (!events) return "The window is empty";
  const size = countOf(events, "event");
  if (audience) return `${size}. The picks reach about ${estimates.format(value)} of ${estimateOf(audience)} (${percent(value / audience)})`;
  if (estimated) return `${size}, value about ${estimates.format(value)}, upper bound ${numbers.format(bound)}`;
  return `${size}, value ${numbers.format(value)} of at most ${numbers.format(bound)}`;
}
