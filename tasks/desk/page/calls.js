// Calls to the server go one at a time, in the order in which they were made. None is dropped.

let last = Promise.resolve(), waiting = 0, pointerUp = Promise.resolve();

// Drawing replaces what is under the pointer, so an answer waits until a click or a drag has ended.
addEventListener("pointerdown", (down) => {
  if (down.button || down.target.closest("select")) return;
  pointerUp = new Promise((resolve) => {
    const pressed = new AbortController();
    const end = () => (pressed.abort(), setTimeout(resolve));
    for (const name of ["pointerup", "pointercancel", "contextmenu", "dragend"]) addEventListener(name, end, { signal: pressed.signal });
  });
}, true);

export const isBusy = () => waiting > 0;

export function inTurn(work) {
  waiting += 1;
  document.body.setAttribute("aria-busy", "true");
  last = last.then(work).catch(reportError).finally(() => {
    waiting -= 1;
    document.body.setAttribute("aria-busy", String(isBusy()));
  });
}

export async function post(path, request) {
  try {
    const headers = { "X-Token": sessionStorage.token ?? "" };
    return await (await fetch(path, { method: "POST", headers, body: JSON.stringify(request) })).json();
  } catch {
    return { error: "The editor does not answer. See the terminal in which scorecard edit runs." };
  } finally {
    await pointerUp;
  }
}

// The token leaves the address bar at once, so that it is in no screenshot or bookmark.
export function takeToken() {
  if (location.hash) sessionStorage.token = location.hash.slice(1);
  history.replaceState(null, "", "/");
}
