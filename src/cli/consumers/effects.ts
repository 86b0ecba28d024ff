// What a consumer's settings will do, where that is not what they seem to say.
import type { JetStreamApi } from '../../client/jetstream/api.js'
import type { ConsumerSettings } from '../../client/jetstream/consumers.js'
import { filtersOutside } from '../../client/jetstream/consumer-checks.js'
import { heldOnlyFor } from '../../client/jetstream/edit-losses.js'
import { streamInfo } from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import { consumerFilters, type ConsumerInfo } from '../../protocol/api/consumer.js'
import { commandLine } from '../../text/command-line.js'
import { plural } from '../../text/format.js'
import { diffConfigs, settingText } from '../../client/jetstream/settings/config-diff.js'
import type { EditPlan } from '../settings/preview-edit.js'
import type { Output } from '../ui/output.js'
import type { ConsumerFlags } from './flags.js'

export async function planConsumerEdit(
  api: JetStreamApi,
  consumer: ConsumerInfo,
  config: ConsumerSettings,
): Promise<EditPlan> {
  const { stream_name: stream, name } = consumer
  const [firstStep] = config.backoff ?? []
  if (firstStep && config.ack_wait && config.ack_wait !== firstStep) {
    if (config.ack_wait !== consumer.config.ack_wait) {
      const [wait, step] = [config.ack_wait, firstStep].map((ns) => settingText('ack_wait', ns))
      throw new Failure(
        `An ack wait of ${wait} would have no effect: the first step of the backoff, ${step}, takes its place`,
        {
          code: 'no_effect',
          nextStep: `Change the steps with --backoff linear --backoff-min, or drop them: ${commandLine('con', 'edit', stream, name, { wait, backoff: 'none' })}`,
        },
      )
    }
    config.ack_wait = firstStep
  }
  const changes = diffConfigs(consumer.config, config)
  if (consumerFilters(config).length === 0 || !changes.some(({ key }) => key.startsWith('filter_subject')))
    return { changes }
  const info = await streamInfo(api, stream).catch(() => undefined)
  const held = info ? heldOnlyFor(info, consumer).messages : 0
  const warning = `Under interest retention, those of its ${plural(held, 'waiting message')} that no filter matches any more may be deleted`
  return { changes, warning: held > 0 ? warning : undefined }
}

/** Warns of flags that the server took, and that will do nothing. */
export async function warnOfIdleSettings(
  out: Output,
  api: JetStreamApi,
  { config, stream_name: stream }: ConsumerInfo,
  flags: ConsumerFlags,
): Promise<void> {
  const needingAcks = (['wait', 'max-deliver', 'backoff', 'sample'] as const).filter(
    (name) => ![undefined, -1, 0, 'none'].includes(flags[name] as number),
  )
  if (config.ack_policy === 'none') {
    for (const name of needingAcks) out.warn(`--${name} has no effect on a consumer that takes no acks`)
  }
  if (!flags.filter?.some(Boolean)) return
  // A user may be allowed to manage a consumer and not to look at its stream.
  const info = await streamInfo(api, stream).catch(() => undefined)
  for (const filter of info ? filtersOutside(info.config, config) : []) {
    out.warn(`The filter ${filter} can never match: ${stream} takes only ${info?.config.subjects?.join(', ')}`)
  }
}
