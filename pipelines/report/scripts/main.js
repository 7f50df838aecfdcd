// The page's state, and what the reader can do to it.

const FEWEST_IN_RANGE = 8; // summaries in the charts, when zoomed in
// What these elements say: usually, where picks have shares, and under reach.
const WORDS = {
  "amount-heading": ["Gain", "Share", "Reach"],
  "time-heading": ["Time (UTC)", null, "Latest (UTC)"],
  "value-legend": ["value", "estimated value", "users reached"],
  "bound-legend": ["upper bound", null, "audience"],
  "by-share": ["Share of the window", null, "Share of the audience"],
  "by-count": ["Number of events", null, "Number of users"],
  "row-note": ["A row follows one theme, and is pale while it has events but no pick.", null, "A row follows one item's users. A gap or a pale stretch is a time when it was not picked."],
};

const state = {
  view: null, // its name, which is empty if the job has no views
  data: null, // of that view
  grids: [], // of the density
  key: null,
  summaries: [], // of that key
  range: [0, 0], // the first and last index in the charts
  current: null,
  changes: null,
  tabled: null, // what the table shows
  focus: undefined, // the theme under the pointer or, without themes, the pick
};
let plane = null;
let shareLayout = null;
let playing = null;

// Shows the `data` of one of the `views`, at `key` if it has that, but chooses no window yet.
function load({ views, view, data, key }) {
  if (view !== state.view) state.key = null;
  Object.assign(state, { view, data });
  offer("view", views, view);
  offer("key", data.keys.map(([name]) => name), key);
  element("plot").hidden = data.plot === "none";
  document.body.classList.toggle("with-shares", data.shares);
  document.body.classList.toggle("with-rising", data.rising);
  document.body.classList.toggle("without-times", !data.items.some((item) => item.time));
  document.body.classList.toggle("without-details", !data.items.some((item) => item.details));
  document.body.classList.toggle("with-reach", data.reach);
  for (const [id, words] of Object.entries(WORDS)) element(id).textContent = words[data.reach ? 2 : Number(data.shares)] ?? words[0];
  element("caption").textContent = caption(data);
  readKey();
}

// An open list would close if its options were replaced, so it is left alone while they are the same.
function offer(id, names, wanted) {
  const [picker, chosen] = [element(id), names.includes(wanted) ? wanted : names[0]];
  element(`${id}-picker`).hidden = names.length === 1 && !names[0];
  if (picker.length !== names.length || names.some((name, n) => picker.options[n].value !== name)) {
    picker.replaceChildren();
    for (const name of names) picker.append(new Option(name, name));
  }
  if (picker.value !== chosen) picker.value = chosen;
}

function caption({ plot, shares }) {
  const ground = embedded.density?.length ? "Dots are the input's check-ins" : "Dots are the picks of other times";
  const marks = shares ? "rings have just left" : "green has just entered, and rings have just left";
  return `${plot === "scatter" ? "The plane in which the vectors differ most. " : ""}${ground}; ${marks}. A hollow marker lies outside the view. Scroll to zoom, and drag to move.`;
}

function readKey() {
  const [key, rows] = state.data.keys[element("key").selectedIndex];
  const summaries = readSummaries(rows, state.data.items, key === state.key ? state.summaries : []);
  Object.assign(state, { key, summaries, range: [0, rows.length - 1] });
  plane = new Plane(state.summaries, state.data.plot === "map", state.grids);
  shareLayout = null;
  element("slider").max = rows.length - 1;
}

// A pick of a nearly empty window has a huge share, which would flatten all others.
function fittingMeasure(summaries) {
  const sizes = summaries.map(({ events }) => events).filter(Boolean);
  return 10 * quantile(sizes, 0.05) < quantile(sizes, 0.9) ? "standsFor" : "share";
}

const contentOf = ({ end, events, value }) => JSON.stringify([state.view, state.key, end, events, value]);

function moveTo(index) {
  const { data, summaries, range } = state;
  const current = summaries[index];
  Object.assign(state, { current, changes: changesOf(current, summaries[index - 1]) });
  if (!data.shares || !current.picks.some(({ theme }) => theme === state.focus)) state.focus = undefined;
  if (index < range[0] || index > range[1]) setRange(range[1] - range[0]);
  element("slider").value = index;
  element("window").textContent = windowName(current, data.timed);
  element("slider").setAttribute("aria-valuetext", element("window").textContent);
  element("figures").textContent = figures(current, data.shares);
  // Newer data must not undo a selection in the table, or close what the reader has opened.
  if (contentOf(current) !== state.tabled) showTable(state);
  state.tabled = contentOf(current);
  if (data.rising) showRising(state);
  draw();
  dispatchEvent(new Event("moved"));
}

// Centres the charts on the current summary, with `span` more around it.
function setRange(span) {
  const last = state.summaries.length - 1;
  const kept = Math.min(Math.max(Math.round(span), FEWEST_IN_RANGE), last);
  const first = clamp(state.current.index - Math.floor(kept / 2), 0, last - kept);
  [state.range, shareLayout] = [[first, first + kept], null];
}

function draw() {
  drawValues(timeAxis(state), state);
  if (state.data.rising) drawStrip(timeAxis(state), state);
  drawFocused();
}

function drawFocused() {
  markRows(state);
  if (state.data.plot !== "none") plane.draw(state);
  if (!state.data.shares) return;
  shareLayout ??= layOutShares(timeAxis(state), element("measure").value);
  const { measure, top } = shareLayout;
  element("scale").textContent = `The highest is about ${measure === "share" ? percent(top) : estimateOf(top)}.`;
  drawShares(shareLayout, state);
}

function focusOn(pick, focus = pick?.theme ?? pick) {
  if (state.focus === focus) return;
  state.focus = focus;
  drawFocused();
}

function togglePlay() {
  const advance = () => moveTo((state.current.index + 1) % state.summaries.length);
  playing = playing ? clearInterval(playing) : setInterval(advance, 400);
  element("play").textContent = playing ? "Pause" : "Play";
}

function layOutAgain() {
  if (!state.current) return;
  shareLayout = null;
  draw();
}

const on = (id, kind, listener) => element(id).addEventListener(kind, listener);

on("slider", "input", ({ target }) => moveTo(target.valueAsNumber));
on("play", "click", togglePlay);
on("measure", "change", layOutAgain);
for (const [id, factor] of [["shorter", 1 / 3], ["longer", 3]]) {
  on(id, "click", () => {
    setRange((state.range[1] - state.range[0]) * factor);
    draw();
  });
}
on("chart", "click", ({ offsetX }) => moveTo(timeAxis(state).nearest(offsetX).index));
for (const [id, direction] of [["earlier-rise", -1], ["later-rise", 1]]) {
  on(id, "click", () => moveTo(nextRise(state.summaries, state.current, direction).index));
}
on("strip", "click", ({ offsetX }) => moveTo(stripAt(timeAxis(state), offsetX).index));
on("strip", "pointermove", (event) => {
  const summary = stripAt(timeAxis(state), event.offsetX);
  showTooltip(summary.rising[0], windowName(summary, state.data.timed), event);
});
on("shares", "click", ({ offsetX, offsetY }) => moveTo(shareAt(shareLayout, offsetX, offsetY).index));
on("shares", "pointermove", (event) => {
  const { index, pick, theme } = shareAt(shareLayout, event.offsetX, event.offsetY);
  showTooltip(pick, windowName(state.summaries[index], state.data.timed), event);
  focusOn(pick, theme);
});
on("items", "pointerover", ({ target }) => focusOn(state.current.picks[target.closest("tr")?.sectionRowIndex]));
for (const id of ["strip", "shares", "plane", "items"]) {
  on(id, "pointerleave", () => {
    element("tooltip").hidden = true;
    focusOn(undefined);
  });
}

const planeActions = { nearer: () => plane.zoom(2), farther: () => plane.zoom(1 / 2), fit: () => plane.fit(state.current), reset: () => plane.reset() };
for (const [id, action] of Object.entries(planeActions)) {
  on(id, "click", () => {
    action();
    plane.draw(state);
  });
}
on("plane", "wheel", (event) => {
  event.preventDefault();
  const { offsetX, offsetY, target } = event;
  plane.zoom(Math.exp(-event.deltaY / 400), offsetX - target.clientWidth / 2, offsetY - target.clientHeight / 2);
  plane.draw(state);
});
on("plane", "pointermove", (event) => {
  const pick = event.buttons ? undefined : plane.pickAt(event.offsetX, event.offsetY);
  showTooltip(pick, "", event);
  focusOn(pick);
  if (!event.buttons) return;
  plane.pan(event.movementX, event.movementY);
  plane.draw(state);
});
addEventListener("resize", layOutAgain);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", layOutAgain);

const embedded = JSON.parse(element("data").textContent);
state.grids = readDensity(embedded.density ?? []);
element("title").textContent = document.title = embedded.title;
