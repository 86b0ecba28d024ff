import { ExitCode } from '../../failure.js'
import type { Output } from '../ui/output.js'
import {
  diffConfigs,
  flatten,
  isSameSetting,
  isUnset,
  settingText,
} from '../../client/jetstream/settings/config-diff.js'

/** The causes that are known. A server gives none. */
const CAUSES = new Map([
  ['ack_wait', 'With a backoff, the first step is the ack wait.'],
  ['allow_rollup_hdrs', 'Schedules and delete markers need roll-ups.'],
  ['deny_purge', 'Roll-ups, which schedules and delete markers need, are purges.'],
  ['allow_msg_ttl', 'Delete markers need it.'],
  ['mirror_direct', "A mirror takes this from its origin's allow_direct."],
  ['idle_heartbeat', 'Acks by flow control have a fixed heartbeat.'],
  ['flow_control', 'Acks by flow control need it.'],
])

/**
 * Says where the configuration that a server answered with is not the one that it was sent, and returns the exit code.
 * With `before` it was an edit, which has failed if a change that it asked for did not happen.
 */
export function reportDepartures(out: Output, asked: object, answered: object, before?: object): number {
  const [wanted, got, old] = [asked, answered, before ?? {}].map((settings) => flatten(settings, { intoLists: true }))
  const said = new Set<string>()
  let exitCode: number = ExitCode.done
  for (const [key, value] of wanted) {
    const actual = got.get(key)
    // An empty text or list asks for the server's own choice.
    if (isSameSetting(key, value, actual) || (isUnset(key, value) && !['number', 'boolean'].includes(typeof value)))
      continue
    said.add(key)
    const wasKept = before !== undefined && isSameSetting(key, old.get(key), actual)
    const sentence =
      actual === undefined
        ? `The server left out ${key}, which was to be ${settingText(key, value)}`
        : `The server ${wasKept ? `kept ${key} at` : `set ${key} to`} ${settingText(key, actual)}, not ${settingText(key, value)}`
    const cause =
      actual === undefined ? 'Either it does not apply here, or the server is too old to know it.' : CAUSES.get(key)
    if (wasKept || (before && value && !isSameSetting(key, value, old.get(key)))) {
      out.error(sentence, cause)
      exitCode = ExitCode.failed
    } else {
      out.warn(cause ? `${sentence}. ${cause}` : sentence)
    }
  }
  if (!before) return exitCode
  const unasked = new Set(diffConfigs(asked, answered).map(({ key }) => key))
  const intended = new Set(diffConfigs(before, asked).map(({ key }) => key))
  for (const key of unasked) {
    if (said.has(key) || key === 'sources') continue
    const value = settingText(key, flatten(answered).get(key))
    out.warn(intended.has(key) ? `The server filled in ${key}: ${value}` : `The server also changed ${key} to ${value}`)
  }
  return exitCode
}
