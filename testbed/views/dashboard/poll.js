// The browser asks for an update only once it has the last, so a slow one has nothing queued.
export default ({poll, state, lost}, _, event) => {
  const PERIOD_MS = 1000, PATIENCE = 10;  // periods without an answer

  const showLost = (is) => {
    lost.visible = is;
    state.visible = !is || poll.over;
  };
  if (event.event_name === "connection_lost") {
    clearInterval(window.pollTimer);
    showLost(true);
    return;
  }

  let unanswered = 0;
  const ask = () => {
    unanswered = poll.answered === poll.asked ? 0 : unanswered + 1;
    showLost(unanswered > PATIENCE);
    if (unanswered === 0) {
      poll.width = document.documentElement.clientWidth;
      poll.asked += 1;
    }
  };
  window.pollTimer = setInterval(ask, PERIOD_MS);
  ask();
};
