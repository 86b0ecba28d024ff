import { randomBytes } from 'node:crypto'

import { type HeaderFields, headerValue } from '../../protocol/headers.js'
import { isLiteralSubject } from '../../protocol/subject.js'
import { msToNs } from '../../timers/duration.js'
import type { JetStreamApi } from './api.js'
import { JetStreamError } from './errors.js'
import { type OutgoingMessage, PublishWindow } from './publish-window.js'
import { streamInfo, streamNames, type StreamSettings, updateStream, userMetadata } from './streams.js'

/** Marks a stream that is still being filled. The value is the version of this scheme. */
const STAGING_KEY = 'midge.staging'
/** The shortest that servers allow. */
const DUPLICATE_WINDOW_MS = 100
const RECENT_IDS_MAX = 100_000
const DUPLICATE_RETRIES_MAX = 100

export type StagingPurpose = 'migrate' | 'import'

const entrance = (stream: string): string => `_MIDGE.STAGING.${stream}.`

/** Strips the entrance from a subject. Given a joint, it expects the rest as one token, and splits that there. */
function entranceTransform(stream: string, joint?: string): StreamSettings['subject_transform'] {
  const prefix = entrance(stream)
  return joint ? { src: `${prefix}*`, dest: `{{split(1,${joint})}}` } : { src: `${prefix}>`, dest: '>' }
}

/**
 * A stream's configuration while it is filled with copies. It listens on a subject of its own, whose prefix it strips,
 * so any stored subject can go in and no live publisher can. Nothing expires, is republished or waits for consumers.
 */
export function stagingConfig(config: StreamSettings, purpose: StagingPurpose): StreamSettings {
  return {
    ...config,
    subjects: [`${entrance(config.name)}>`],
    subject_transform: entranceTransform(config.name),
    retention: config.retention === 'interest' ? 'limits' : config.retention,
    duplicate_window: msToNs(DUPLICATE_WINDOW_MS),
    max_age: 0,
    subject_delete_marker_ttl: undefined,
    mirror: undefined,
    mirror_direct: false,
    sources: undefined,
    republish: undefined,
    no_ack: false,
    sealed: false,
    deny_delete: false,
    deny_purge: false,
    metadata: { ...userMetadata(config.metadata), [STAGING_KEY]: `1 ${purpose}` },
  }
}

/**
 * A stream's configuration from its restore until it is verified. No live publisher can get in, unless it must have
 * its subjects for what it copies or schedules meanwhile.
 */
export function restoringConfig(config: StreamSettings): StreamSettings {
  const { subjects, metadata } = stagingConfig(config, 'migrate')
  const marked = { ...config, metadata, sealed: false }
  if (config.mirror || config.sources || config.allow_msg_schedules) return marked
  return { ...marked, subjects, subject_transform: undefined, republish: undefined }
}

export function isStaging(config: StreamSettings, purpose?: StagingPurpose): boolean {
  const mark = config.metadata?.[STAGING_KEY]
  return purpose ? mark === `1 ${purpose}` : mark !== undefined
}

/** A staged stream takes its real subjects last, which would be a late time to find them taken. */
export async function checkSubjectsAreFree(
  api: JetStreamApi,
  config: StreamSettings,
  nextStep?: string,
): Promise<void> {
  for (const subject of config.subjects ?? []) {
    const [owner] = (await streamNames(api, subject)).filter((name) => name !== config.name)
    if (owner)
      throw new JetStreamError('subject_taken', `The subject ${subject} overlaps with the stream ${owner}`, nextStep)
  }
}

/** Fills a staged stream in order. Messages that share an id all go in, as they were all in the original. */
export class StagingWriter extends PublishWindow {
  private recentIds = new Set<string>()
  private olderIds = new Set<string>()
  /**
   * A server stores a message that was published on `a.*`, but does not transform such a subject. From the first of
   * them on, tokens travel joined by this text.
   */
  private joint: string | undefined

  constructor(
    api: JetStreamApi,
    private readonly config: StreamSettings,
  ) {
    super(api)
  }

  override async add(message: OutgoingMessage, describe?: (error: unknown) => unknown): Promise<void> {
    const { headers } = message
    if (!this.joint && !isLiteralSubject(message.subject)) await this.useJoint(`j${randomBytes(6).toString('hex')}`)
    const tail = this.joint ? this.joint + message.subject.replaceAll('.', this.joint) : message.subject
    const staged = { subject: entrance(this.config.name) + tail, headers, data: message.data }
    if (!this.repeatsId(headers)) return super.add(staged, describe)
    await this.drain()
    for (let tries = 0, duplicates = this.duplicates; ; tries++, this.duplicates = duplicates) {
      await super.add(staged, describe)
      await this.drain()
      if (this.duplicates === duplicates || tries === DUPLICATE_RETRIES_MAX) return
      await this.api.clock.sleep(DUPLICATE_WINDOW_MS / 2)
    }
  }

  /** Waits for every answer, and leaves the stream ready for another writer. */
  async finish(): Promise<void> {
    await (this.joint ? this.useJoint(undefined) : this.drain())
  }

  private async useJoint(joint: string | undefined): Promise<void> {
    await this.drain()
    const { config } = await streamInfo(this.api, this.config.name)
    await updateStream(this.api, { ...config, subject_transform: entranceTransform(config.name, joint) })
    this.joint = joint
  }

  private repeatsId(headers: HeaderFields): boolean {
    const id = headerValue(headers, 'Nats-Msg-Id')
    if (!id) return false
    if (this.recentIds.has(id) || this.olderIds.has(id)) return true
    if (this.recentIds.add(id).size >= RECENT_IDS_MAX) [this.olderIds, this.recentIds] = [this.recentIds, new Set()]
    return false
  }
}
