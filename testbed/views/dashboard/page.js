// The browser asks for an update only once it has the last, so a slow one has nothing queued.
// The server sets the pace by holding each request: timers would stall in a hidden tab.
const PATIENCE_MS = 10_000, DEADLINE_MS = 60_000, RETRY_MS = 1000, BUDGET_MS = 200, NEAR_PX = 300;
const [state, lost, header, form, main] = ["#state", "#lost", "header", "form", "main"].map(
  (selector) => document.querySelector(selector));
const cards = new Map();
let latest = {over: false}, shownChoice = null;

function showLost(is) {
  lost.hidden = !is;
  state.hidden = is && !latest.over;
}

async function get(path, query) {
  const timer = setTimeout(showLost, PATIENCE_MS, true);
  try {
    const reply = await fetch(`${path}?${query}`, {signal: AbortSignal.timeout(DEADLINE_MS)});
    if (!reply.ok) throw new Error(reply.statusText);
    return await reply.json();
  } finally {
    clearTimeout(timer);
  }
}

// What has not changed stays, with its selection. A tooltip that was tapped stays open.
function fill(element, html) {
  if (element.html === html) return;
  const spots = () => [...element.querySelectorAll(".spot")];
  const tapped = spots().indexOf(document.activeElement);
  element.innerHTML = element.html = html;
  spots()[tapped]?.focus({preventScroll: true});
}

function show(page) {
  fill(state, page.state);
  fill(lost, page.lost);
  fill(header, page.heading);
  form.hidden = !page.destinations.length;
  const names = [...form.destination.options].slice(1).map((option) => option.value);
  if (names.join() !== page.destinations.join()) {
    form.destination.length = 1;
    form.destination.append(...page.destinations.map((name) => new Option(name, name)));
  }
  for (const [key, card] of cards) {
    if (page.cards.some((each) => each.key === key)) continue;
    cards.delete(key);
    card.remove();
  }
  page.cards.forEach(({key, classes, header, body, version}, place) => {
    if (!cards.has(key)) {
      cards.set(key, document.createElement("div"));
      cards.get(key).innerHTML = '<div></div><div class="body"></div>';
    }
    const card = Object.assign(cards.get(key), {className: classes, version});
    fill(card.firstChild, header);
    if (version) card.dataset.figure = key;
    else fill(card.lastChild, body);
    if (main.children[place] !== card) main.insertBefore(card, main.children[place] ?? null);
  });
}

// Drawing costs the server most, and a run shares its host. So while the run goes on, only figures
// in sight are drawn, and those that have changed take turns within a budget for each update.
async function draw(choice) {
  const isInSight = (card) => {
    const {top, bottom} = card.getBoundingClientRect();
    return !document.hidden && bottom > -NEAR_PX && top < innerHeight + NEAR_PX;
  };
  const end = performance.now() + BUDGET_MS;
  while (true) {
    const due = [...cards.values()].filter((card) => card.version !== (card.drawn ?? ""));
    due.sort((a, b) => (a.drawnAt ?? 0) - (b.drawnAt ?? 0));
    const mayDraw = (card) => latest.over || card.choice !== choice || performance.now() < end;
    const card = due.find((each) => isInSight(each) && mayDraw(each)) ?? (latest.over && due[0]);
    if (!card) return;
    const key = encodeURIComponent(card.dataset.figure);
    fill(card.lastChild, await get("figure", `${choice}&key=${key}`));
    Object.assign(card, {drawn: card.version, drawnAt: performance.now(), choice});
  }
}

while (!latest.last) {
  const choice = new URLSearchParams(new FormData(form)).toString();
  try {
    latest = await get("update", choice === shownChoice ? `${choice}&wait=1` : choice);
    shownChoice = choice;
    show(latest);
    showLost(false);
    await draw(choice);
  } catch (error) {
    console.info(error);
    showLost(true);
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
}
showLost(true);
