import type { JetStreamApi } from '../../client/jetstream/api.js'
import { type BucketKind, bucketNames, bucketStreamName } from '../../client/jetstream/buckets.js'
import { commandLine } from '../../text/command-line.js'
import { consumerInfo, consumerNames } from '../../client/jetstream/consumers.js'
import { ApiRefusal, isRefusal } from '../../client/jetstream/errors.js'
import { findStream, streamNames } from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import { didYouMean } from '../../files/nearest.js'
import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import { type ApiErrorName, errCodeOf } from '../../protocol/api/errors.js'
import type { StreamInfo } from '../../protocol/api/stream.js'

interface Absence {
  code: string
  message: string
  name: string
  /** The user may be allowed to look one name up and not to list them all. */
  names: Promise<string[]>
  list: string[]
  reason: ApiErrorName
}

async function notFound({ code, message, name, names, list, reason }: Absence): Promise<never> {
  const nextStep = didYouMean(name, await names.catch(() => [])) ?? `See what there is with: ${commandLine(...list)}`
  throw new Failure(message, { code, nextStep, details: { err_code: errCodeOf(reason) } })
}

/** Like the other two, fails with the nearest name if there is no such thing. */
export async function requireStream(api: JetStreamApi, name: string): Promise<StreamInfo> {
  const info = await findStream(api, name)
  if (info) return info
  const message = `Stream ${name} not found`
  return notFound({
    code: 'stream_not_found',
    message,
    name,
    names: streamNames(api),
    list: ['stream', 'ls'],
    reason: 'streamNotFound',
  })
}

export async function requireConsumer(api: JetStreamApi, stream: string, name: string): Promise<ConsumerInfo> {
  try {
    return await consumerInfo(api, stream, name)
  } catch (error) {
    if (isRefusal(error, 'streamNotFound')) await requireStream(api, stream)
    if (!isRefusal(error, 'consumerNotFound')) throw error
  }
  const message = `Consumer ${stream} > ${name} not found`
  const names = consumerNames(api, stream)
  return notFound({
    code: 'consumer_not_found',
    message,
    name,
    names,
    list: ['con', 'ls', stream],
    reason: 'consumerNotFound',
  })
}

export async function requireBucket(api: JetStreamApi, kind: BucketKind, name: string): Promise<StreamInfo> {
  const info = await findStream(api, bucketStreamName(kind, name))
  if (info) return info
  const message = `Bucket ${name} not found`
  return notFound({
    code: 'bucket_not_found',
    message,
    name,
    names: bucketNames(api, kind),
    list: [kind, 'ls'],
    reason: 'streamNotFound',
  })
}

type NextStep = string | (() => Promise<string | undefined>)

/** Adds a next step to those of the server's refusals that have one here. */
export async function advising<Result>(
  request: Promise<Result>,
  nextSteps: Partial<Record<ApiErrorName, NextStep>>,
): Promise<Result> {
  try {
    return await request
  } catch (error) {
    const nextStep = Object.entries(nextSteps).find(([reason]) => isRefusal(error, reason as ApiErrorName))?.[1]
    if (!nextStep || !(error instanceof ApiRefusal)) throw error
    throw new ApiRefusal(error.body, typeof nextStep === 'string' ? nextStep : await nextStep())
  }
}
