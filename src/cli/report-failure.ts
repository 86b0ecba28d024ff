import { inspect } from 'node:util'

import { clientFailure } from '../client/failures.js'
import { Failure, Interrupted, messageOf, UsageError } from '../failure.js'
import type { Output } from './ui/output.js'

export function toFailure(error: unknown): Failure {
  if (error instanceof Failure) return error
  if (!(error instanceof Error)) return new Failure(messageOf(error))
  if (error.name === 'AbortError') return new Interrupted()
  if (error.name === 'DurationError') return new UsageError(error.message)
  // Another bundle, such as the broker's, has a Failure class of its own.
  if ('exitCode' in error && 'nextStep' in error) return new Failure(error.message, error as Failure)
  const isDefect = error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError
  const nextStep = isDefect ? 'This may be a bug in midge; --trace shows where it happened.' : undefined
  return clientFailure(error) ?? new Failure(error.message, { nextStep })
}

interface FailureContext {
  trace: boolean
  usageHint?: string
  /** More keys for the JSON document, beside `error`. */
  beside?: object
}

/** The one place where an error becomes words and an exit code. */
export function reportFailure(out: Output, error: unknown, options: FailureContext): number {
  const failure = toFailure(error)
  if (failure instanceof Interrupted) return failure.exitCode
  const { code, message, details } = failure
  const nextStep = failure.nextStep ?? (code === 'usage' ? options.usageHint : undefined)
  out.item({ ...options.beside, error: { code, message, next_step: nextStep, ...details } })
  out.error(message, nextStep)
  if (options.trace) out.status(inspect(error))
  return failure.exitCode
}
