// The table of stations.

import { $, ask, clock, element, fill, poll, showStale } from "./dom.js";

function link({ station, key }) {
  return key ? Object.assign(element("a", "", station), { href: `session/${key}/` }) : station;
}

async function refresh() {
  const { folder, stations } = await ask("stations");
  const table = $("stations");
  fill($("title"), [`Stations · ${folder}`]);
  fill(table, stations.map(({ station, key }) => ({ station, key })), (each) =>
    element("tr", "", ...[link(each), "", "", "", ""].map((cell) => element("td", "", cell))));
  stations.forEach((each, index) => {
    const row = table.rows[index];
    row.className = each.alarm ? "bad" : each.online ? "" : "warn";
    [
      each.online ? "online" : "offline",
      each.alarm === true ? "ALARM" : each.alarm || "none",
      each.heard_s_ago === null ? "never" : `${clock(each.heard_s_ago)} ago`,
      (each.session ?? "").slice(0, 8),
    ].forEach((text, column) => fill(row.cells[column + 1], [text]));
  });
  $("empty").hidden = stations.length > 0;
  showStale(null);
}

poll(refresh, showStale);
