// One key's summaries as objects, and the themes that run through them.

const COLOURS = 14; // --theme-0 and so on, in the style sheet

// Themes keep the colours and rows that they had in `earlier` summaries of the same windows.
function readSummaries(rows, items, earlier) {
  const themes = [];
  const summaries = rows.map(([start, end, events, value, bound, picks, entered, left, dormant, rising, audience], index) => {
    const whole = audience ?? events;
    const counted = (standsFor) => ({ standsFor, share: whole ? Math.min(standsFor / whole, 1) : 0, index });
    return {
      index, start, end, events, value, bound, entered, left, audience,
      picks: picks.map(([number, gain, standsFor, themeNumber], rank) => {
        const pick = { item: items[number], gain, rank, index };
        if (themeNumber === undefined) return pick;
        const theme = (themes[themeNumber] ??= { number: themeNumber, picks: [], total: 0 });
        Object.assign(pick, counted(standsFor), { theme, isNew: index > 0 && !theme.picks.length });
        theme.picks.push(pick);
        theme.total += standsFor;
        return pick;
      }),
      // A theme without a pick goes by the item of its last one.
      dormant: dormant.map(([number, standsFor]) => ({ theme: themes[number], item: themes[number].picks.at(-1).item, isDormant: true, ...counted(standsFor) })),
      rising: rising.map(([number, recent, expected]) => ({ item: items[number], recent, expected, isRising: true })),
    };
  });
  const byEnd = new Map(earlier.map((summary) => [summary.end, summary]));
  for (const { end, picks } of summaries) {
    for (const { theme, rank } of picks) {
      const before = byEnd.get(end)?.picks[rank]?.theme;
      if (theme && before) Object.assign(theme, { colour: before.colour, turn: before.turn });
    }
  }
  colourThemes(themes, summaries.length);
  return summaries;
}

// The largest theme first, each takes the colour least seen in its own summaries, and then in those next to them.
function colourThemes(themes, length) {
  const uses = Array.from({ length: COLOURS }, (_, number) => ({ name: `theme-${number}`, at: new Uint16Array(length + 2), themes: 0 }));
  for (const theme of themes.toSorted((a, b) => !a.colour - !b.colour || b.total - a.total)) {
    const clashes = ({ at }) => theme.picks.reduce((sum, { index }) => sum + 20 * at[index + 1] + at[index] + at[index + 2], 0);
    const chosen = uses.find(({ name }) => name === theme.colour) ?? leastBy(uses, (use) => clashes(use) + use.themes / themes.length);
    for (const { index } of theme.picks) chosen.at[index + 1] += 1;
    chosen.themes += 1;
    theme.colour = chosen.name;
  }
}

// Whether the theme of a pick that entered or left has a pick in the other summary too.
const continuesIn = (summary, { theme }) => Boolean(theme && summary?.picks.some((pick) => pick.theme === theme));

const labelOf = ({ item }) => item.label ?? item.name;

// The picks that entered, and those of the summary before that left. Only ids are known of what an earlier file held.
function changesOf(current, before) {
  const named = (ids, summary) => ids.map((id) => summary?.picks.find(({ item }) => item.id === id) ?? { item: { id, name: id } });
  // An area is named by its busiest place, so it changes when that does, whatever the id of its pick.
  if (before && [...current.picks, ...before.picks].some(({ item }) => item.area)) {
    const missing = (from, other) => from.picks.filter(({ item }) => !other.picks.some((pick) => pick.item.area === item.area));
    return { entered: missing(current, before), left: missing(before, current) };
  }
  return { entered: named(current.entered, current), left: named(current.left, before) };
}
