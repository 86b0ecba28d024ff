import type { IncomingMessage } from 'node:http'

import type { Clock } from '../../../timers/clock.js'
import { formatDuration } from '../../../timers/duration.js'
import type { UrlResolverSettings } from '../../config/security-settings.js'
import { secureContextOptions } from '../../config/tls.js'
import { JWT_BYTES_MAX } from '../jwt.js'

/** Fetches an account's JWT; undefined if the server has none. Errors never quote the URL, which may hold a password. */
export async function lookUpByUrl(
  { url, timeoutMs, tls }: UrlResolverSettings,
  accountKey: string,
  clock: Clock,
  closing: AbortSignal,
): Promise<string | undefined> {
  const { get } = /^https:/i.test(url) ? await import('node:https') : await import('node:http')
  const tlsOptions = tls && { ...secureContextOptions(tls), rejectUnauthorized: !tls.insecure }
  const request = get(url + accountKey, { ...tlsOptions, agent: false, signal: closing })
  const failed = new Promise<never>((_resolve, reject) => request.on('error', reject))
  // One deadline for the whole exchange, so that a trickle cannot outlast it.
  const deadline = clock.after(timeoutMs, () => {
    request.destroy(new Error(`the resolver did not answer within ${formatDuration(timeoutMs)}`))
  })
  try {
    const response = await Promise.race([
      failed,
      new Promise<IncomingMessage>((resolve) => request.on('response', resolve)),
    ])
    if (response.statusCode === 404) return undefined
    if (response.statusCode !== 200) throw new Error(`the resolver answered with status ${response.statusCode}`)
    return await Promise.race([failed, readBody(response)])
  } finally {
    deadline.stop()
    request.destroy()
  }
}

async function readBody(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of response as AsyncIterable<Buffer>) {
    size += chunk.length
    if (size > JWT_BYTES_MAX) throw new Error("the resolver's answer is larger than 1 MiB")
    chunks.push(chunk)
  }
  return Buffer.concat(chunks).toString().trim()
}
