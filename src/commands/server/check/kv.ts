import { Flags } from '@oclif/core'

import { CheckCommand, checkFlags, thresholdFlag, type CheckPlan } from '../../../cli/monitor/check-command.js'
import { findStream, getMessage } from '../../../client/jetstream/streams.js'
import { counted, eitherWay } from '../../../client/monitor/check.js'
import { checkReplicas } from '../../../client/monitor/jetstream-checks.js'
import { UsageError } from '../../../failure.js'
import { isValidPublishSubject } from '../../../protocol/subject.js'

const unlessNegative = (threshold: number | undefined): number | undefined => (threshold === -1 ? undefined : threshold)

export default class CheckKv extends CheckCommand {
  static override summary = 'Check a key-value bucket, and that a key is in it'
  static override examples = ['midge server check kv --bucket CFG --key colour']
  static override flags = {
    bucket: Flags.string({ summary: 'The bucket', helpValue: 'NAME', required: true }),
    key: Flags.string({ summary: 'Critical unless this key has a value', helpValue: 'KEY' }),
    'values-warn': thresholdFlag('Warn at this many values or more; or fewer, if the critical one is lower'),
    'values-critical': thresholdFlag('Critical at this many values'),
    ...checkFlags,
  }

  protected async plan(): Promise<CheckPlan> {
    const { flags } = await this.parse(CheckKv)
    const { bucket, key } = flags
    if (key !== undefined && !isValidPublishSubject(key)) throw new UsageError(`"${key}" is not a key`)
    const thresholds = eitherWay(unlessNegative(flags['values-warn']), unlessNegative(flags['values-critical']))
    const probe: CheckPlan['probe'] = async (check) => {
      const api = await this.runningServer()
      const info = await findStream(api, `KV_${bucket}`)
      if (!info) return check.note('CRITICAL', 'there is no such bucket')
      const { messages, bytes } = info.state
      check.measure({ name: 'values', value: messages, ...thresholds }, counted(messages, 'value'), { always: true })
      check.metrics.push({ name: 'bytes', value: bytes, unit: 'B' })
      checkReplicas(check, info)
      if (key === undefined) return

      const entry = await getMessage(api, `KV_${bucket}`, { last_by_subj: `$KV.*.${key}` })
      const isMarker = entry?.headers.some(([name]) => name === 'KV-Operation' || name === 'Nats-Marker-Reason')
      if (!entry || isMarker) check.note('CRITICAL', `key ${key} ${entry ? 'was deleted' : 'is missing'}`)
      else check.note('OK', `key ${key} found`)
    }
    return { kind: 'kv', item: bucket, output: flags, probe }
  }
}
