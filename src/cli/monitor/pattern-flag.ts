import { Flags } from '@oclif/core'

import { messageOf, UsageError } from '../../failure.js'

/** Go's way to ignore letter case, a leading `(?i)`, is understood. */
export function parsePattern(text: string, flags = ''): RegExp {
  try {
    return text.startsWith('(?i)') ? new RegExp(text.slice('(?i)'.length), 'i') : new RegExp(text, flags)
  } catch (error) {
    throw new UsageError(messageOf(error))
  }
}

/** A regular expression that ignores letter case. */
export const patternFlag = Flags.custom<RegExp>({ helpValue: 'REGEXP', parse: async (text) => parsePattern(text, 'i') })

export const exactPatternFlag = Flags.custom<RegExp>({ helpValue: 'REGEXP', parse: async (text) => parsePattern(text) })
