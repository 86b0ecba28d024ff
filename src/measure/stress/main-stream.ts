import { findStream } from '../../client/jetstream/streams.js'
import { UsageError } from '../../failure.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { subjectMatches } from '../../protocol/subject.js'
import type { Arena } from './arena.js'

/** The stream that the producers publish to. */
export interface MainStream {
  name: string
  subject: string
  /** The first sequence that this run may get. */
  firstSeq: number
  /** Sets this run's message ids apart from those of others. Empty where no other can know the stream. */
  idPrefix: string
  /** Its settings, if it was there before. It is then neither changed, purged nor removed. */
  existing?: StreamConfig
}

export async function openMainStream(arena: Arena): Promise<MainStream> {
  const { runName } = arena.parts
  const { name = runName, subject = `${runName}.messages` } = arena.scenario.stream
  const idPrefix = name === runName ? '' : `${runName}-`
  const found = name === runName ? undefined : await findStream(arena.api, name)
  if (!found) {
    await arena.addStream({ name, subjects: [subject] })
    return { name, subject, firstSeq: 1, idPrefix }
  }
  const { subjects = [] } = found.config
  if (!subjects.some((filter) => subjectMatches(filter, subject))) {
    throw new UsageError(
      `The stream ${name} does not take ${subject}`,
      `Its subjects are: ${subjects.join(', ') || 'none'}`,
    )
  }
  arena.useStream(name)
  return { name, subject, firstSeq: found.state.last_seq + 1, idPrefix, existing: found.config }
}
