import { API_LEVEL } from '../../protocol/api/account.js'
import type { StreamLog } from '../../store/stream-log.js'
import { requiredLevelOf } from '../config/rules.js'
import { isConsumerJournal } from './consumers.js'

type Stored = { config?: { metadata?: Record<string, string> } } | null

/**
 * Throws if a later version stored something here that needs more than this one has. A consumer stops its whole stream,
 * as in nats-server: without it, an interest stream would drop what it has yet to read.
 */
export function checkStoredLevel(log: Pick<StreamLog, 'meta' | 'journals'>): void {
  check(log.meta, 'unsupported')
  for (const journal of log.journals.list().filter(isConsumerJournal))
    check(journal.meta, `unsupported ${journal.name}`)
}

function check(meta: unknown, what: string): void {
  const level = requiredLevelOf((meta as Stored)?.config?.metadata)
  if (level > API_LEVEL) throw new Error(`${what} - required API level: ${level}, current API level: ${API_LEVEL}`)
}
