import { NONE, SLOT_MASK } from '../index/page.js'
import type { LogContents } from '../state/contents.js'
import type { StateEncoder } from './state-encoder.js'

const STEPS_PER_SLICE = 10_000

/**
 * Tells an encoder everything about a log except its messages, so that no earlier record of state is needed any more.
 * It yields between slices, and the log may change meanwhile: each fact is true when it is told.
 */
export function* restate(log: LogContents, encoder: StateEncoder): Generator<void> {
  encoder.defined(log.definition)
  if (log.lost !== undefined) encoder.lost(log.lost)
  yield* restateGaps(log, encoder)

  let steps = 0
  let expiriesLeft = log.expiries.size
  for (const [seq, expiresUs] of log.expiries.list()) {
    if (expiriesLeft-- === 0) break
    encoder.expiry(seq, expiresUs)
    if (++steps % STEPS_PER_SLICE === 0) yield
  }

  encoder.idsForgotten(log.ids.forgottenUpToSeq)
  for (const { id, seq, timeUs } of log.ids.list()) {
    encoder.messageId(id, seq, timeUs)
    if (++steps % STEPS_PER_SLICE === 0) yield
  }

  for (const journal of log.journals.list()) {
    if (journal.deleted) continue
    encoder.journalDefined(journal)
    encoder.journalReplaced(journal)
    steps += 100 + (journal.restatedBytes + journal.appendedBytes) / 16
    if (steps < STEPS_PER_SLICE) continue
    steps = 0
    yield
  }
  // An old definition may outlive the record of its deletion.
  encoder.note({ type: 'journals-kept', ids: log.journals.list().map(({ id }) => id) })
}

function* restateGaps({ entries, index }: LogContents, encoder: StateEncoder): Generator<void> {
  let seq = 1
  let steps = 0
  for (let handle = entries.from(seq); handle !== NONE; handle = entries.from(seq)) {
    const page = entries.pageOf(handle)
    const lastSeq = page.seqAt(page.length - 1)
    if (page.liveCount === lastSeq - seq + 1 && page.seqAt(page.firstLiveSlot) === seq) {
      seq = lastSeq + 1
      continue
    }
    for (let slot = handle & SLOT_MASK; slot < page.length; slot++) {
      if (!page.isLive(slot)) continue
      if (page.seqAt(slot) > seq) encoder.removed(seq, page.seqAt(slot) - 1)
      seq = page.seqAt(slot) + 1
    }
    steps += page.length
    if (steps < 5 * STEPS_PER_SLICE) continue
    steps = 0
    yield
  }
  if (seq <= index.lastSeq) encoder.removed(seq, index.lastSeq)
}
