import { Flags } from '@oclif/core'

import { messageOf, UsageError } from '../../failure.js'

/** A regular expression that ignores letter case. */
export const patternFlag = Flags.custom<RegExp>({
  helpValue: 'REGEXP',
  async parse(text) {
    try {
      return new RegExp(text, 'i')
    } catch (error) {
      throw new UsageError(messageOf(error))
    }
  },
})
