// A row of tabs: one stop for the Tab key, and the arrow keys within it.

export class Tabs {
  #list;
  #onSelect;

  // Each tab has a `data-name`, which `onSelect` gets when the user chooses it.
  constructor(list, onSelect) {
    this.#list = list;
    this.#onSelect = onSelect;
    list.onclick = ({ target }) => target.role === "tab" && this.#choose(target);
    list.onkeydown = (event) => {
      const tabs = [...list.children];
      const at = tabs.indexOf(event.target);
      const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      this.#choose(tabs.at(to % tabs.length));
    };
    if (list.children.length) this.mark(list.children[0].dataset.name);
  }

  mark(name) {
    this.selected = name;
    for (const tab of this.#list.children) {
      tab.ariaSelected = tab.dataset.name === name;
      tab.tabIndex = tab.dataset.name === name ? 0 : -1;
    }
  }

  #choose(tab) {
    tab.focus();
    this.mark(tab.dataset.name);
    this.#onSelect(tab.dataset.name);
  }
}
