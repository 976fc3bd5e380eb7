// Lists the sections that hold every word of the query. A word in a heading counts most.
const [query, found, page] = ["query", "found", "page"].map(id => document.getElementById(id));

function element(tag, textContent, more) {
  return Object.assign(document.createElement(tag), { textContent }, more);
}

function titleOfPage(section) {
  const whole = INDEX.docs.find(other => other.location === section.location.split("#")[0]);
  return whole && whole.title !== section.title ? `${whole.title}: ` : "";
}

function search() {
  const words = query.value.toLowerCase().split(/\s+/).filter(Boolean);
  const count = (text, word) => text.toLowerCase().split(word).length - 1;
  const hits = INDEX.docs
    .filter(section => section.location.includes("#"))
    .map(section => [section, words.map(word => 9 * count(section.title, word) + count(section.text, word))])
    .filter(([, counts]) => counts.every(Boolean))
    .sort(([, one], [, other]) => Math.min(...other) - Math.min(...one));
  found.replaceChildren(element("h1", hits.length ? "Found in the manual" : "Nothing was found"));
  for (const [section] of hits.slice(0, 30)) {
    const from = Math.max(0, section.text.toLowerCase().indexOf(words[0]) - 80);
    const onclick = () => { query.value = ""; search(); };
    found.append(element("a", `${titleOfPage(section)}${section.title}`, { href: section.location, onclick }));
    found.append(element("p", `…${section.text.slice(from, from + 240)}…`));
  }
  [found.hidden, page.hidden] = [!words.length, words.length > 0];
}

query.addEventListener("input", search);
