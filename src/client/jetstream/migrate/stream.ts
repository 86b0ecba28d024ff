import type { JetStreamApi } from '../api.js'
import { JetStreamError } from '../errors.js'
import { Republication } from './by-publishing.js'
import { moveByRestore } from './by-restore.js'
import type { MigrateOptions, Migration } from './migration.js'
import { preflight, surveyMove } from './preflight.js'

/** How long to keep trying through a restart or an election. */
const OUTAGE_MAX_MS = 60_000
/** A source may come to rest, and a cluster loses a restore whose leader dies before the others have fetched it. */
const RESTORES_MAX = 3

/**
 * Copies a stream with its consumers to another server, and only reads the source. What cannot move is refused before
 * anything is created, and the copy is staged until it is verified.
 */
export function migrateStream(
  from: JetStreamApi,
  to: JetStreamApi,
  name: string,
  options: MigrateOptions,
): Promise<Migration> {
  const tally = { copied: 0 }
  let [handled, furthest, restores] = [0, 0, 0]
  const onPass: MigrateOptions['onPass'] = (phase, total) => {
    const report = options.onPass?.(phase, total)
    return (done) => {
      furthest = Math.max(furthest, ++handled)
      report?.(done)
    }
  }
  const watched = { ...options, onPass }

  async function attempt(): Promise<Migration> {
    handled = 0
    const move = await surveyMove(from, to, name, options.replicas)
    const { method, refusals } = await preflight(move, watched)
    if (refusals.length > 0) throw refusals[0]
    if (method === 'compare') return new Republication(move, watched, tally).compare()
    if (method === 'publish') return new Republication(move, watched, tally).run()
    try {
      return await moveByRestore(move, watched)
    } catch (error) {
      const code = error instanceof JetStreamError ? error.code : ''
      const mayWorkAgain = code === 'source_busy' || (code === 'migration_mismatch' && move.toAbilities.isCluster)
      if (mayWorkAgain && ++restores < RESTORES_MAX) return attempt()
      throw error
    }
  }
  return to.persist(attempt, OUTAGE_MAX_MS, options.signal, () => furthest)
}
