"use strict";
// Text from the data reaches the page only through textContent and fillText.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const numbers = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const counts = new Intl.NumberFormat("en");
const AXIS = 64; // pixels left of the chart
const KM_PER_DEGREE = 111.2;

let summaries = []; // of the chosen key
let backdrop = []; // every item that it ever chose
let playing = null;
let lens = { zoom: 1, x: 0, y: 0 }; // of the plane; x and y are pixels

function moment(point) {
  if (!data.timed) return counts.format(point);
  return new Date(point).toISOString().replace(/(T00:00)?(:00)?\.000Z|Z/, "").replace("T", " ");
}

function extent(values) {
  return values.reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity]);
}

function surface(id) {
  const canvas = element(id);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

function line(pen, points, name, width = 1) {
  [pen.strokeStyle, pen.lineWidth] = [colour(name), width];
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

function text(pen, content, x, y, name, align) {
  [pen.fillStyle, pen.textAlign] = [colour(name), align];
  pen.fillText(content, x, y);
}

function chartX(end, width) {
  const [first, last] = [summaries[0].end, summaries.at(-1).end];
  return AXIS + (width - AXIS - 10) * (last > first ? (end - first) / (last - first) : 0.5);
}

function drawChart(current) {
  const { pen, width, height } = surface("chart");
  const top = extent(summaries.map((summary) => summary.bound))[1] || 1;
  const y = (value) => 8 + (height - 28) * (1 - value / top);
  for (const value of [0, top / 2, top]) {
    line(pen, [[AXIS, y(value)], [width - 10, y(value)]], "rule");
    text(pen, numbers.format(value), AXIS - 8, y(value), "faint", "right");
  }
  text(pen, moment(summaries[0].end), AXIS, height - 7, "faint", "left");
  text(pen, moment(summaries.at(-1).end), width - 10, height - 7, "faint", "right");
  for (const name of ["bound", "value"]) {
    // One pixel wide: wider strokes of thousands of points are slow.
    line(pen, summaries.map((summary) => [chartX(summary.end, width), y(summary[name])]), name, summaries.length > 1000 ? 1 : 2);
  }
  const x = chartX(current.end, width);
  line(pen, [[x, y(top)], [x, y(0)]], "ink");
  pen.fillStyle = colour("value");
  pen.fillRect(x - 3, y(current.value) - 3, 6, 6);
}

function drawPlane(current, gone) {
  const { pen, width, height } = surface("plane");
  if (!backdrop.length) return;
  const [south, north] = extent(backdrop.map((item) => item.at[1]));
  const [west, east] = extent(backdrop.map((item) => item.at[0]));
  const squeeze = data.view === "map" ? Math.max(Math.cos(((south + north) * Math.PI) / 360), 0.05) : 1;
  const scale = lens.zoom * Math.min((width - 70) / ((east - west) * squeeze || 0.01), (height - 70) / (north - south || 0.01));
  const x = (at) => width / 2 + lens.x + (at - (west + east) / 2) * squeeze * scale;
  const y = (at) => height / 2 + lens.y - (at - (south + north) / 2) * scale;
  if (data.view === "map") drawGraticule(pen, width, height, x, y, scale, squeeze);

  pen.fillStyle = colour("bound");
  for (const { at } of backdrop) pen.fillRect(x(at[0]) - 1.5, y(at[1]) - 1.5, 3, 3);
  const disc = ({ at }, radius) => {
    pen.beginPath();
    pen.arc(x(at[0]), y(at[1]), radius, 0, 2 * Math.PI);
  };
  [pen.strokeStyle, pen.lineWidth] = [colour("left"), 2];
  for (const item of gone.filter((item) => item.at)) {
    disc(item, 7);
    pen.stroke();
  }
  const ranked = current.picks.map(([number, gain], rank) => ({ item: data.items[number], gain, rank }));
  for (const { item, gain, rank } of ranked.filter(({ item }) => item.at).reverse()) {
    disc(item, 8 + 6 * Math.sqrt(gain / ranked[0].gain || 0));
    [pen.fillStyle, pen.strokeStyle] = [colour(current.entered.includes(item.id) ? "entered" : "value"), colour("card")];
    pen.fill();
    pen.stroke();
    text(pen, rank + 1, x(item.at[0]), y(item.at[1]) + 1, "card", "center");
  }
}

function drawGraticule(pen, width, height, x, y, scale, squeeze) {
  const round = (size) => [5, 2, 1].map((m) => m * 10 ** Math.floor(Math.log10(size))).find((step) => step <= size);
  const step = round(140 / scale);
  const label = (degrees) => `${+degrees.toFixed(6)}°`;
  for (let lon = Math.ceil(-x(0) / (squeeze * scale * step)) * step; x(lon) < width; lon += step) {
    line(pen, [[x(lon), 0], [x(lon), height]], "rule");
    if (x(lon) > 50 && x(lon) < width - 55) text(pen, label(lon), x(lon) + 3, 8, "faint", "left");
  }
  for (let lat = Math.floor(y(0) / (scale * step)) * step; y(lat) < height; lat -= step) {
    line(pen, [[0, y(lat)], [width, y(lat)]], "rule");
    if (y(lat) > 20) text(pen, label(lat), 2, y(lat) - 8, "faint", "left");
  }
  const km = round((100 / scale) * KM_PER_DEGREE);
  line(pen, [[width - 8 - (km / KM_PER_DEGREE) * scale, height - 6], [width - 8, height - 6]], "ink", 2);
  text(pen, `${numbers.format(km)} km`, width - 8, height - 17, "ink", "right");
}

function tableRow(current, [number, gain], rank) {
  const item = data.items[number];
  const row = document.createElement("tr");
  row.classList.toggle("entered", current.entered.includes(item.id));
  for (const content of [rank + 1, item.name, numbers.format(gain), item.time.replace("T", " ").replace("Z", ""), item.details]) {
    row.insertCell().textContent = content;
  }
  return row;
}

function show() {
  const index = element("slider").valueAsNumber;
  const current = summaries[index];
  const itemsOf = (summary) => (summary ? summary.picks.map(([number]) => data.items[number]) : []);
  const names = (ids, items) => ids.map((id) => items.find((item) => item.id === id)?.name ?? id).join(", ") || "none";
  const before = itemsOf(summaries[index - 1]);
  element("window").textContent = `${data.timed ? "" : "Events "}${moment(current.start)} to ${moment(current.end)}${data.timed ? " UTC" : ""}`;
  element("slider").setAttribute("aria-valuetext", element("window").textContent);
  element("figures").textContent = current.events
    ? `${counts.format(current.events)} events, value ${numbers.format(current.value)} of at most ${numbers.format(current.bound)}`
    : "The window is empty";
  element("items").replaceChildren(...current.picks.map((pick, rank) => tableRow(current, pick, rank)));
  element("entered").textContent = names(current.entered, itemsOf(current));
  element("left").textContent = names(current.left, before);
  drawChart(current);
  if (data.view !== "none") drawPlane(current, before.filter((item) => current.left.includes(item.id)));
}

function moveTo(index) {
  element("slider").value = index;
  show();
}

function chooseKey() {
  summaries = data.keys[element("key").selectedIndex][1].map(([start, end, events, value, bound, picks, entered, left]) => (
    { start, end, events, value, bound, picks, entered, left }
  ));
  const chosen = new Set(summaries.flatMap((summary) => summary.picks.map(([number]) => data.items[number])));
  backdrop = [...new Map([...chosen].filter((item) => item.at).map((item) => [`${item.at}`, item])).values()];
  lens = { zoom: 1, x: 0, y: 0 };
  element("slider").max = summaries.length - 1;
  const middle = summaries.findIndex((summary, index) => 2 * index + 1 >= summaries.length && summary.events);
  moveTo(Math.max(middle, 0));
}

function togglePlay() {
  const advance = () => moveTo((element("slider").valueAsNumber + 1) % summaries.length);
  playing = playing ? clearInterval(playing) : setInterval(advance, 400);
  element("play").textContent = playing ? "Pause" : "Play";
}

element("title").textContent = document.title = data.title;
for (const [key] of data.keys) element("key").append(new Option(key));
element("key-picker").hidden = data.keys.length === 1 && !data.keys[0][0];
element("view").hidden = data.view === "none";
element("time-heading").textContent = data.items.some((item) => item.time) ? "Time (UTC)" : "";
element("caption").textContent =
  (data.view === "scatter" ? "The plane in which the vectors differ most. " : "") +
  "Green has just entered, rings have just left, and grey is chosen at other times. Scroll to zoom, and drag to move.";
element("key").addEventListener("change", chooseKey);
element("slider").addEventListener("input", show);
element("play").addEventListener("click", togglePlay);
element("chart").addEventListener("click", ({ offsetX, target }) => {
  const distances = summaries.map((summary) => Math.abs(chartX(summary.end, target.clientWidth) - offsetX));
  moveTo(distances.indexOf(extent(distances)[0]));
});
element("plane").addEventListener("wheel", (event) => {
  event.preventDefault();
  const zoom = Math.min(Math.max(lens.zoom * Math.exp(-event.deltaY / 400), 1), 10000);
  const [x, y] = [event.offsetX - event.target.clientWidth / 2, event.offsetY - event.target.clientHeight / 2];
  const stretch = zoom / lens.zoom;
  lens = zoom === 1 ? { zoom, x: 0, y: 0 } : { zoom, x: x + (lens.x - x) * stretch, y: y + (lens.y - y) * stretch };
  show();
});
element("plane").addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
  if (!buttons) return;
  lens = { ...lens, x: lens.x + movementX, y: lens.y + movementY };
  show();
});
addEventListener("resize", show);
chooseKey();
