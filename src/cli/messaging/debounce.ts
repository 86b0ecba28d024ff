import { Flags } from '@oclif/core'

import type { DebounceOptions } from '../../timers/debounce.js'
import { durationFlag } from '../flags.js'

export const debounceFlags = {
  debounce: durationFlag({ summary: 'Merge each burst on one subject or key, ending it after this much silence' }),
  leading: Flags.boolean({ summary: 'Show the first of a burst', dependsOn: ['debounce'] }),
  trailing: Flags.boolean({
    summary: 'Show the last of a burst; the default without --leading',
    dependsOn: ['debounce'],
  }),
  'max-wait': durationFlag({ summary: 'Show one at least this often during a burst', dependsOn: ['debounce'] }),
}

export function debounceOptions(flags: {
  debounce?: number
  leading?: boolean
  trailing?: boolean
  'max-wait'?: number
}): DebounceOptions | undefined {
  const { debounce: waitMs, leading, trailing } = flags
  return waitMs ? { waitMs, leading, trailing: trailing || !leading, maxWaitMs: flags['max-wait'] } : undefined
}
