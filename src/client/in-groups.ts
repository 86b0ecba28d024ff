const REQUESTS_AT_ONCE = 32

/** As many as are worth asking a server about at once. */
export function* inGroups<Item>(items: Item[]): Generator<Item[]> {
  for (let at = 0; at < items.length; at += REQUESTS_AT_ONCE) yield items.slice(at, at + REQUESTS_AT_ONCE)
}
