const durationS = Number(document.body.dataset.duration);
const audio = document.querySelector("audio");
const missing = document.getElementById("missing");
const chart = document.getElementById("chart");
const scroller = document.getElementById("scroller");
const zoomIn = document.getElementById("zoom-in");
const zoomOut = document.getElementById("zoom-out");

const TICKS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200];
const TICK_PIXELS = 64;
const MOST_PIXELS_A_SECOND = 40;
// A turn is played with a little to spare, so that its first and last sound are whole.
const MARGIN_S = 0.15;

let zoom = 1;
let playing = null;

function clock(seconds) {
  const twoDigits = (value) => String(value).padStart(2, "0");
  const hours = Math.floor(seconds / 3600);
  const minutes = Math.floor(seconds / 60) % 60;
  return (hours ? hours + ":" + twoDigits(minutes) : minutes) + ":" + twoDigits(seconds % 60);
}

function drawAxes() {
  const axes = chart.querySelectorAll(".axis .track");
  const pixelsASecond = axes[0].clientWidth / durationS;
  const tickS = TICKS_S.find((each) => each * pixelsASecond >= TICK_PIXELS) ?? TICKS_S.at(-1);
  for (const axis of axes) {
    axis.replaceChildren();
    for (let seconds = 0; (durationS - seconds) * pixelsASecond > TICK_PIXELS * 0.7; seconds += tickS) {
      const tick = axis.appendChild(document.createElement("span"));
      tick.textContent = clock(seconds);
      tick.style.left = (100 * seconds) / durationS + "%";
    }
  }
  zoomOut.disabled = zoom === 1;
  zoomIn.disabled = pixelsASecond > MOST_PIXELS_A_SECOND;
}

function zoomBy(factor) {
  const halfView = (scroller.clientWidth - chart.querySelector(".label").clientWidth) / 2;
  const middle = scroller.scrollLeft + halfView;
  zoom *= factor;
  chart.style.setProperty("--zoom", zoom);
  scroller.scrollLeft = middle * factor - halfView;
  drawAxes();
}

function choose(turn) {
  playing?.classList.remove("playing");
  playing = turn;
  playing?.classList.add("playing");
}

function play(turn) {
  choose(turn);
  audio.currentTime = Math.max(Number(turn.dataset.start) - MARGIN_S, 0);
  // A recording that is missing has its own message.
  audio.play().catch(() => {});
}

function follow() {
  chart.style.setProperty("--now", (100 * audio.currentTime) / durationS + "%");
  if (playing && audio.currentTime >= Number(playing.dataset.end) + MARGIN_S) {
    audio.pause();
    choose(null);
  }
}

function showIfMissing() {
  missing.hidden = !audio.error && audio.networkState !== HTMLMediaElement.NETWORK_NO_SOURCE;
}

chart.addEventListener("click", (event) => {
  if (event.target.matches(".turn")) play(event.target);
});
audio.addEventListener("timeupdate", follow);
audio.addEventListener("seeking", () => {
  const { start, end } = playing?.dataset ?? {};
  const hasLeftTheTurn = audio.currentTime < start - 2 * MARGIN_S || audio.currentTime > Number(end);
  if (hasLeftTheTurn) choose(null);
});
audio.addEventListener("error", showIfMissing);
audio.addEventListener("loadedmetadata", showIfMissing);
audio.lastElementChild.addEventListener("error", () => (missing.hidden = false));
missing.querySelector("input").addEventListener("change", (event) => {
  audio.src = URL.createObjectURL(event.target.files[0]);
});
zoomIn.addEventListener("click", () => zoomBy(2));
zoomOut.addEventListener("click", () => zoomBy(0.5));
window.addEventListener("resize", drawAxes);
window.addEventListener("load", showIfMissing);
drawAxes();
