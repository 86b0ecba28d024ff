import type { MessageIndex } from '../../store/index/message-index.js'
import type { SubjectFilter } from '../../store/index/subject-filter.js'
import type { Job } from '../agenda.js'
import type { Latest } from '../consumer/backlog.js'

/** A pass over all of a stream's subjects gives others a turn after this many. */
export const SLICE_SUBJECTS = 16_384
const SLICE_MERGES = 4 * SLICE_SUBJECTS

/** The matching subjects in order. One that comes or goes while the job runs may or may not be among them. */
export function* listSubjects(index: MessageIndex, filter: SubjectFilter): Job<string[]> {
  const runs: string[][] = []
  for (const range of index.subjectRanges(SLICE_SUBJECTS)) {
    if (runs.length > 0) yield
    runs.push(index.subjects(filter, range).sort())
  }
  return yield* mergeAll(runs)
}

/** Leaves out those that have gone since they were listed. */
export function* countSubjects(index: MessageIndex, subjects: string[]): Job<Record<string, number>> {
  // Without a prototype, `__proto__` is a subject like any other.
  const counts = Object.create(null) as Record<string, number>
  for (const [at, subject] of subjects.entries()) {
    const count = index.countOfSubject(subject)
    if (count > 0) counts[subject] = count
    if ((at + 1) % SLICE_SUBJECTS === 0) yield
  }
  return counts
}

/** As of when the job starts. Some of the messages may have gone when it ends. */
export function* findLatest(index: MessageIndex, filter: SubjectFilter): Job<Latest> {
  const upToSeq = index.lastSeq
  const runs: number[][] = []
  for (const range of index.subjectRanges(SLICE_SUBJECTS)) {
    if (runs.length > 0) yield
    runs.push(Array.from(index.lastPerSubject(filter, upToSeq, range)))
  }
  return { upToSeq, seqs: new Float64Array(yield* mergeAll(runs)) }
}

function* mergeAll<Item>(sorted: Item[][]): Job<Item[]> {
  const runs = sorted.filter((run) => run.length > 0)
  while (runs.length > 1) {
    const [one, other] = runs.splice(0, 2)
    runs.push(yield* merge(one, other))
    if (one.length + other.length > SLICE_SUBJECTS) yield
  }
  return runs[0] ?? []
}

/** What is in both comes out once: a subject that went and came back may have been met in two ranges. */
function* merge<Item>(one: Item[], other: Item[]): Job<Item[]> {
  const merged: Item[] = []
  let [at, otherAt] = [0, 0]
  while (at < one.length || otherAt < other.length) {
    const takesOne = otherAt === other.length || (at < one.length && one[at] < other[otherAt])
    const item = takesOne ? one[at++] : other[otherAt++]
    if (merged.length === 0 || item !== merged[merged.length - 1]) merged.push(item)
    if ((at + otherAt) % SLICE_MERGES === 0) yield
  }
  return merged
}
