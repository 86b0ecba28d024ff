import type { EntryTable } from './entry-table.js'
import { CELLS, NEXT, NONE, PREVIOUS, REMOVED, SUBJECT } from './page.js'
import type { SubjectFilter } from './subject-filter.js'

const FIRST_BUDGET = 64
/** About how many neighbouring entries can be looked at in the time it takes to follow one link. */
const LINK_COST = 8
const OUT_OF_BUDGET = -1

/**
 * The first matching entry at or after a sequence. Looking at each entry in turn is quick when matches are common,
 * and following the matching subjects' chains is quick when they are rare. The two take turns on growing budgets,
 * so the cost is that of the better one.
 */
export function nextMatch(entries: EntryTable, filter: SubjectFilter, fromSeq: number): number {
  if (filter.matchesAll) return entries.from(fromSeq)
  const { subjects } = entries
  if (filter.patterns.length === 0 && filter.literals.length === 1) {
    const id = subjects.idOf(filter.literals[0])
    const before = entries.find(fromSeq - 1)
    if (before !== NONE && entries.cell(before, SUBJECT) === id) return entries.cell(before, NEXT)
  }
  const listingCost = filter.patterns.length > 0 ? subjects.idLimit / LINK_COST : 0
  let ids: number[] | undefined
  for (let budget = FIRST_BUDGET, seq = fromSeq; ; budget *= 2) {
    const handle = scan(entries, filter, seq, budget)
    if (handle === NONE || subjects.matches(entries.cell(handle, SUBJECT), filter)) return handle
    seq = entries.seqOf(handle)
    if (budget < listingCost) continue
    const found = earliestInChains(entries, (ids ??= subjects.matching(filter)), seq, budget / LINK_COST)
    if (found !== OUT_OF_BUDGET) return found
  }
}

/** Stops at the first match, or at the entry on which the budget runs out. */
function scan(entries: EntryTable, filter: SubjectFilter, fromSeq: number, budget: number): number {
  const { pages, subjects } = entries
  for (let position = entries.positionOf(fromSeq); position < pages.length; position++) {
    const page = pages[position]
    for (let slot = Math.max(page.slotFrom(fromSeq), page.firstLiveSlot); slot < page.length; slot++) {
      const id = page.cells[slot * CELLS + SUBJECT]
      if (id !== REMOVED && (budget-- === 0 || subjects.matches(id, filter))) return page.handleAt(slot)
    }
  }
  return NONE
}

function earliestInChains(entries: EntryTable, ids: number[], fromSeq: number, budget: number): number {
  let best = NONE
  for (const id of ids) {
    let early = entries.subjects.firstOf(id)
    let late = entries.subjects.lastOf(id)
    if (entries.seqOf(late) < fromSeq) continue
    // Closes in from both ends.
    while (entries.seqOf(early) < fromSeq) {
      if (budget-- <= 0) return OUT_OF_BUDGET
      const previous = entries.cell(late, PREVIOUS)
      early = entries.seqOf(previous) < fromSeq ? late : entries.cell(early, NEXT)
      late = previous
    }
    if (best === NONE || entries.seqOf(early) < entries.seqOf(best)) best = early
  }
  return best
}

/** A subject's last entry at or before a sequence. */
export function lastInChain(entries: EntryTable, subjectId: number, upToSeq: number): number {
  let handle = entries.subjects.lastOf(subjectId)
  if (handle === NONE || entries.seqOf(entries.subjects.firstOf(subjectId)) > upToSeq) return NONE
  while (entries.seqOf(handle) > upToSeq) handle = entries.cell(handle, PREVIOUS)
  return handle
}

/** How many entries match at or after a sequence. Only subjects with messages on both sides of it need counting. */
export function countMatches(entries: EntryTable, filter: SubjectFilter, fromSeq: number): number {
  const after = countFrom(entries, fromSeq)
  if (filter.matchesAll) return after
  const { subjects } = entries
  if (filter.patterns.length > 0 && after * LINK_COST < subjects.size) return countOneByOne(entries, filter, fromSeq)
  const straddling: number[] = []
  let straddlingCount = 0
  let count = 0
  for (const id of subjects.matching(filter)) {
    if (entries.seqOf(subjects.firstOf(id)) >= fromSeq) {
      count += subjects.countOf(id)
    } else if (entries.seqOf(subjects.lastOf(id)) >= fromSeq) {
      straddling.push(id)
      straddlingCount += subjects.countOf(id)
    }
  }
  if (straddling.length === 0) return count

  const before = entries.count - after
  if (straddlingCount * LINK_COST < Math.min(before, after)) {
    for (const id of straddling) {
      for (let at = subjects.lastOf(id); entries.seqOf(at) >= fromSeq; at = entries.cell(at, PREVIOUS)) count++
    }
    return count
  }
  const wanted = new Uint8Array(subjects.idLimit)
  for (const id of straddling) wanted[id] = 1
  if (after <= before) return count + countWanted(entries, wanted, fromSeq, Infinity)
  return count + straddlingCount - countWanted(entries, wanted, 0, fromSeq)
}

function countOneByOne(entries: EntryTable, filter: SubjectFilter, fromSeq: number): number {
  let count = 0
  let handle = scan(entries, filter, fromSeq, Infinity)
  for (; handle !== NONE; handle = scan(entries, filter, entries.seqOf(handle) + 1, Infinity)) count++
  return count
}

function countFrom(entries: EntryTable, fromSeq: number): number {
  if (entries.count === 0) return 0
  const { pages } = entries
  const position = entries.positionOf(fromSeq)
  const page = pages[position]
  let count = 0
  for (let slot = page.slotFrom(fromSeq); slot < page.length; slot++) if (page.isLive(slot)) count++
  for (let later = position + 1; later < pages.length; later++) count += pages[later].liveCount
  return count
}

function countWanted(entries: EntryTable, wanted: Uint8Array, fromSeq: number, belowSeq: number): number {
  let count = 0
  for (const page of entries.pages.slice(entries.positionOf(fromSeq), entries.positionOf(belowSeq) + 1)) {
    const end = page.slotFrom(belowSeq)
    for (let slot = page.slotFrom(fromSeq); slot < end; slot++) count += wanted[page.cells[slot * CELLS + SUBJECT]]
  }
  return count
}

/** The first entry stored at or after a time, taking times to rise with sequences. */
export function firstAtTime(entries: EntryTable, timeUs: number): number {
  const { pages } = entries
  let low = 0
  for (let high = pages.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1
    if (pages[middle].baseTimeUs < timeUs) low = middle
    else high = middle - 1
  }
  for (let position = low; position < pages.length; position++) {
    const page = pages[position]
    for (let slot = page.firstLiveSlot; slot < page.length; slot++) {
      if (page.isLive(slot) && page.timeAt(slot) >= timeUs) return page.handleAt(slot)
    }
  }
  return NONE
}
