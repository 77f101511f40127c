// What the user has typed in this tab, kept so that a reload loses nothing.
// Storage may be full or forbidden; the page works without it.

const KEY = `draft ${location.pathname}`;

export function saveDraft(contents, example) {
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ contents, example, link: location.hash }));
  } catch {}
}

// Null if there is none, or if the address now has another link.
export function loadDraft() {
  try {
    const draft = JSON.parse(sessionStorage.getItem(KEY));
    return draft?.link === location.hash ? draft : null;
  } catch {
    return null;
  }
}
