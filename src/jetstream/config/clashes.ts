import { isLiteralSubject } from '../../protocol/subject.js'
import { invalidIf } from './rules.js'

/** Each filter with a wildcard is compared with every other, and nobody else is served meanwhile. */
const FILTERS_MAX = 10_000
const COMPARISONS_MAX = 1_000_000

/** Two filters of a list, in its order, that are the same or clash. Refuses a list that is too long to compare. */
export function findClash(filters: string[], clash: (one: string, other: string) => boolean): string[] | undefined {
  const wild = [...filters.keys()].filter((index) => !isLiteralSubject(filters[index]))
  invalidIf(filters.length > FILTERS_MAX, `too many subjects, maximum allowed is ${FILTERS_MAX}`)
  invalidIf(
    wild.length * filters.length > COMPARISONS_MAX,
    `too many subjects with wildcards, maximum allowed among ${filters.length} is ${Math.floor(COMPARISONS_MAX / filters.length)}`,
  )
  for (const at of wild) {
    const other = filters.findIndex((filter, index) => index !== at && clash(filters[at], filter))
    if (other >= 0) return [filters[Math.min(at, other)], filters[Math.max(at, other)]]
  }
  const seen = new Set<string>()
  const repeated = filters.find((filter) => seen.size === seen.add(filter).size)
  return repeated === undefined ? undefined : [repeated, repeated]
}
