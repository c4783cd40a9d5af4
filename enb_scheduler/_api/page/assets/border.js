// One cell of several: the area nearer to its site than to any other, and the sites beyond its edges.

const FAR_M = 1e6;

/** The corners of the area, and the neighbouring sites; null for a lone cell. */
export function areaOf({ site, all_sites: sites }) {
  const own = sites?.find((each) => each.name === site);
  if (!own) return null;
  let corners = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([x, y]) => ({ x: own.x_m + x * FAR_M, y: own.y_m + y * FAR_M }));
  const beyond = (other, { x, y }) => (x - own.x_m) ** 2 + (y - own.y_m) ** 2 - (x - other.x_m) ** 2 - (y - other.y_m) ** 2;
  for (const other of sites.filter((each) => each !== own)) {
    // Each corner knows which site lies across the edge that leaves it.
    corners = corners.flatMap((from, index) => {
      const to = corners[(index + 1) % corners.length];
      const [a, b] = [beyond(other, from), beyond(other, to)];
      const cut = { x: from.x + ((to.x - from.x) * a) / (a - b), y: from.y + ((to.y - from.y) * a) / (a - b) };
      if (a < 0) return b < 0 ? [from] : [from, { ...cut, across: other }];
      return b < 0 ? [{ ...cut, across: from.across }] : [];
    });
  }
  return { own, corners, neighbours: sites.filter((each) => corners.some((corner) => corner.across === each)) };
}

/** A testbed may publish its cells on other ports than the sites file says; all then move by as much as this one. */
function pageOf(site, own) {
  const page = new URL((site.page_url ?? site.url).replace(/\/?$/, "/"));
  const published = (url) => url && /^http:\/\/(127\.0\.0\.1|localhost):\d+\/?$/.test(url);
  if ([site.page_url, own.page_url, location.origin].every(published)) {
    page.port = Number(page.port) + Number(location.port) - Number(new URL(own.page_url).port);
  }
  return page.href;
}

export function showNeighbours(element, area) {
  const key = JSON.stringify(area && [area.own, area.neighbours]);
  if (element.dataset.key === key) return;
  element.dataset.key = key;
  element.hidden = !area;
  const links = area?.neighbours.flatMap((site) => [" ", Object.assign(document.createElement("a"), {
    textContent: site.name,
    href: pageOf(site, area.own),
  })]);
  if (area) element.replaceChildren(`This is ${area.own.name}; its border is dashed on the map. Neighbours:`, ...links);
}
