// Keeps the list of stations current without a reload.
const EVERY_MS = 5000;
const state = document.getElementById("stations-state");
const upToDate = state.textContent;

async function refresh() {
  const list = document.getElementById("stations");
  // Replacing the list would take the keyboard's place in it away.
  if (!document.hidden && !list.contains(document.activeElement)) {
    let news = upToDate;
    try {
      const html = await (await fetch(location.href)).text();
      const fresh = new DOMParser().parseFromString(html, "text/html").getElementById("stations");
      list.replaceChildren(...fresh.childNodes);
    } catch {
      news = "This list is out of date: the server is away, or you were logged out.";
    }
    if (state.textContent !== news) state.textContent = news;
  }
  setTimeout(refresh, EVERY_MS);
}

setTimeout(refresh, EVERY_MS);
