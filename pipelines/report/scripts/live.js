// A page that keeps asking its server for one key's summaries. It follows the newest, unless the reader has moved away.

const ASK_EVERY = 1000; // milliseconds

const live = {
  wanted: { view: "", key: null }, // what the reader chose
  version: "", // of what is shown
  connected: true,
  asking: 0, // counts requests, so that one that has been overtaken is dropped
};

const newerWindows = () => state.summaries.length - 1 - state.current.index;

function update(answer) {
  const { current, summaries, range } = state;
  const [oldPlane, sameKey, following] = [plane, answer.view === state.view && answer.key === state.key, !current || (!newerWindows() && !playing)];
  document.body.classList.remove("waiting");
  load(answer);
  const last = state.summaries.length - 1;
  if (!sameKey) {
    element("measure").value = fittingMeasure(state.summaries);
    return moveTo(last);
  }
  plane.keepViewOf(oldPlane);
  const indexOf = ({ end }) => (end > state.summaries[last].end ? last : state.summaries.findIndex((summary) => summary.end >= end));
  const span = range[1] - range[0];
  if (span < summaries.length - 1) state.range = following ? [Math.max(last - span, 0), last] : range.map((n) => indexOf(summaries[n]));
  moveTo(following ? last : indexOf(current));
}

function showStatus() {
  const newer = state.current ? newerWindows() : 0;
  const place = newer ? `${counts.format(newer)} newer ${newer > 1 ? "windows" : "window"}` : "Following the newest window";
  const words = !live.connected ? "Not connected. Is rollsieve watch still running?" : state.current ? place : "Waiting for the first summary";
  if (element("status").textContent !== words) element("status").textContent = words;
  element("status").classList.toggle("following", live.connected && Boolean(state.current) && !newer);
  element("newest").disabled = !newer;
}

async function ask() {
  const turn = ++live.asking;
  const query = new URLSearchParams({ view: live.wanted.view, key: JSON.stringify(live.wanted.key), version: live.version });
  const answer = await fetch(`summaries?${query}`).then((response) => response.json()).catch(() => null);
  if (turn !== live.asking) return;
  setTimeout(() => turn === live.asking && ask(), ASK_EVERY);
  live.connected = Boolean(answer);
  if (answer) element("problem").textContent = answer.problem;
  if (answer?.data) {
    Object.assign(live, { wanted: { view: answer.view, key: answer.key }, version: answer.version });
    update(answer);
  }
  showStatus();
}

for (const id of ["view", "key"]) {
  on(id, "change", ({ target }) => {
    live.wanted[id] = target.value;
    live.version = "";
    ask();
  });
}
on("newest", "click", () => {
  if (playing) togglePlay();
  moveTo(state.summaries.length - 1);
});
addEventListener("moved", showStatus);

document.body.classList.add("live", "waiting");
ask();
