// A page that holds all its summaries. It opens each key at its largest rise, or else at a window from the middle.

function showNewKey() {
  const { summaries } = state;
  element("measure").value = fittingMeasure(summaries);
  const risen = leastBy(summaries.filter(({ rising }) => rising.length), (summary) => -largestExcess(summary));
  moveTo(risen?.index ?? Math.max(summaries.findIndex(({ index, events }) => 2 * index + 1 >= summaries.length && events), 0));
}

on("key", "change", () => {
  readKey();
  showNewKey();
});

function loadView(view) {
  const views = new Map(embedded.views);
  load({ views: [...views.keys()], view, data: views.get(view), key: state.key });
}

// Another view opens at the same time, so that the two can be compared.
on("view", "change", ({ target }) => {
  loadView(target.value);
  element("measure").value = fittingMeasure(state.summaries);
  moveTo(leastBy(state.summaries, ({ end }) => Math.abs(end - state.current.end)).index);
});

loadView(embedded.views[0][0]);
showNewKey();
