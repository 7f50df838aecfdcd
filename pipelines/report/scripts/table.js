// The table of picks, the lists of what entered and left, and the tooltip.

function make(kind, className, content) {
  return Object.assign(document.createElement(kind), { className, textContent: content });
}

function tableRow(pick, entered, largest) {
  const { item, theme } = pick;
  const row = make("tr", entered ? "entered" : "", "");
  const { reach } = state.data;
  const amount = reach ? estimateOf(pick.standsFor) : theme ? percent(pick.share) : numbers.format(pick.gain);
  const [rank, name, share] = [pick.rank + 1, item.name, amount, item.time.replace("T", " ").replace("Z", ""), item.details].map(
    (content) => row.appendChild(make("td", "", content)),
  );
  name.title = `id ${item.id}`;
  if (theme) {
    row.style.setProperty("--theme", `var(--${theme.colour})`);
    row.style.setProperty("--bar", `${(100 * pick.share) / largest}%`);
    name.dataset.note = pick.isNew ? "new" : "";
    rank.replaceChildren(make("span", "badge", pick.rank + 1));
    share.append(make("small", "", reach ? ` adds ${estimates.format(pick.gain)}` : ` about ${estimates.format(pick.standsFor)}`));
    share.title = reach ? `${percent(pick.share)} of the audience. It adds those whom no pick above reaches` : `gain about ${estimates.format(pick.gain)}`;
  }
  return row;
}

function showTable({ summaries, current, changes }) {
  const largest = extent(current.picks.map((pick) => pick.share))[1] || 1;
  element("items").replaceChildren(...current.picks.map((pick) => tableRow(pick, changes.entered.includes(pick), largest)));
  showChanges("entered", changes.entered, summaries[current.index - 1]);
  showChanges("left", changes.left, current);
}

// A pick that only took over from another of its theme is counted apart, since little has changed.
function showChanges(id, picks, other) {
  const names = (some) => {
    const all = some.map(({ item }) => item.name);
    return all.join(all.some((name) => name.length > 30 || name.includes(",")) ? "\n" : ", ");
  };
  const relayed = picks.filter((pick) => continuesIn(other, pick));
  element(id).textContent = names(picks.filter((pick) => !relayed.includes(pick))) || (relayed.length ? "" : "none");
  if (!relayed.length) return;
  const more = element(id).appendChild(make("details", "faint", names(relayed)));
  more.prepend(make("summary", "", `${relayed.length} swapped for ${relayed.length > 1 ? "similar picks" : "a similar pick"}`));
}

function markRows({ current, focus }) {
  for (const pick of current.picks) element("items").rows[pick.rank].classList.toggle("focus", (pick.theme ?? pick) === focus);
}

function amountOf(pick) {
  if (pick.isRising) return `Rising: about ${estimateOf(pick.recent)}, ${usually(pick)}`;
  if (!pick.theme) return `gain ${numbers.format(pick.gain)}`;
  return `${percent(pick.share)}, about ${estimateOf(pick.standsFor)}${pick.isDormant ? ", without a pick" : ""}`;
}

function showTooltip(pick, where, { clientX, clientY }) {
  const tooltip = element("tooltip");
  tooltip.hidden = !pick;
  if (!pick) return;
  tooltip.replaceChildren(make("b", "", labelOf(pick)), make("span", "", amountOf(pick)), make("span", "faint", where));
  tooltip.style.borderLeftColor = `var(--${pick.isRising ? "rising" : (pick.theme?.colour ?? "value")})`;
  tooltip.style.left = `${clamp(clientX + 14, 0, document.documentElement.clientWidth - tooltip.offsetWidth - 4)}px`;
  tooltip.style.top = `${clientY + tooltip.offsetHeight + 20 > innerHeight ? clientY - tooltip.offsetHeight - 10 : clientY + 16}px`;
}
