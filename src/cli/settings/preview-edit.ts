import type { JetStreamApi } from '../../client/jetstream/api.js'
import { type Losses, lossesOfEdit, lossText } from '../../client/jetstream/edit-losses.js'
import type { StreamSettings } from '../../client/jetstream/streams.js'
import { ExitCode } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { formatCount } from '../../text/format.js'
import type { Output } from '../ui/output.js'
import { type Change, diffConfigs, renderDiff } from '../../client/jetstream/settings/config-diff.js'

export interface EditPlan {
  changes: Change[]
  /** The stored messages that it deletes. */
  deletes?: Losses
  warning?: string
}

export async function planStreamEdit(api: JetStreamApi, info: StreamInfo, config: StreamSettings): Promise<EditPlan> {
  const changes = diffConfigs(info.config, config)
  if (changes.length === 0) return { changes }
  const deletes = await lossesOfEdit(api, info, config)
  const { messages, bytes } = info.state
  const isOver = (amount: number, limit = -1): boolean => limit > 0 && amount > limit
  const isFull = config.discard === 'new' && (isOver(messages, config.max_msgs) || isOver(bytes, config.max_bytes))
  const warning =
    deletes.messages > 0
      ? `This deletes ${lossText(deletes)} of the ${formatCount(messages)} in ${config.name}`
      : isFull
        ? `${config.name} holds more than these limits allow. Under discard new it keeps that, and refuses new messages`
        : undefined
  return { changes, deletes, warning }
}

/** Shows a plan. Returns the exit code if that is all there is to do. */
export function showPlan(out: Output, { changes, deletes, warning }: EditPlan, isDryRun = false): number | undefined {
  if (changes.length === 0) {
    out.result({ changes }, () => out.status('No difference in configuration'))
    return ExitCode.done
  }
  if (isDryRun) out.result({ changes, deletes }, () => renderDiff(out, changes))
  else if (!out.json) out.line(`${renderDiff(out, changes)}\n`)
  if (warning) out.warn(warning)
  return isDryRun ? ExitCode.failed : undefined
}

/** The end of a question, such as `, and delete 3 messages`. */
export function lossClause({ deletes }: EditPlan): string {
  return deletes?.messages ? `, and delete ${lossText(deletes)}` : ''
}
