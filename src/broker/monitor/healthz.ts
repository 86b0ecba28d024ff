import type { JetStream } from '../../jetstream/jetstream.js'
import type { HeapGuard } from '../../store/heap-guard.js'

export interface HealthzOptions {
  'js-enabled'?: boolean
  'js-enabled-only'?: boolean
  'js-server-only'?: boolean
  account?: string
  stream?: string
  consumer?: string
  /** Lists every problem, instead of naming the first. */
  details?: boolean
}

interface Problem {
  type: 'BAD_REQUEST' | 'JETSTREAM' | 'ACCOUNT' | 'STREAM' | 'CONSUMER'
  account?: string
  stream?: string
  consumer?: string
  error: string
}

export interface Health {
  status: 'ok' | 'error' | 'unavailable'
  status_code: number
  error?: string
  errors?: Problem[]
}

export function healthz(
  jetstream: JetStream | undefined,
  heap: Pick<HeapGuard, 'status' | 'reason'>,
  options: HealthzOptions,
): Health {
  const [foundCode, problems] = findProblems(jetstream, options)
  // These ask whether it lives, and a restart would not empty the heap.
  const asksForLife = options['js-enabled'] || options['js-enabled-only']
  const code = problems.length > 0 ? foundCode : 503
  if (code === 503 && !asksForLife && heap.status().level !== 'ok')
    problems.push({ type: 'JETSTREAM', error: heap.reason })
  if (problems.length === 0) return { status: 'ok', status_code: 200 }
  if (options.details) return { status: 'error', status_code: code, errors: problems }
  return { status: code === 400 ? 'error' : 'unavailable', status_code: code, error: problems[0].error }
}

function findProblems(jetstream: JetStream | undefined, options: HealthzOptions): [statusCode: number, Problem[]] {
  const { account, stream, consumer } = options
  const lacking = (field: string, checked: string): [number, Problem[]] => [
    400,
    [{ type: 'BAD_REQUEST', error: `"${field}" must not be empty when checking ${checked} health` }],
  ]
  if (stream && !account) return lacking('account', 'stream')
  if (consumer && !account) return lacking('account', 'consumer')
  if (consumer && !stream) return lacking('stream', 'consumer')

  if (!jetstream || options['js-enabled'] || options['js-enabled-only'] || options['js-server-only']) return [200, []]

  const accounts = jetstream.accounts.filter(({ name }) => !account || name === account)
  const failures = accounts.flatMap((owner) =>
    owner
      .listStreams()
      .filter(({ name }) => !stream || name === stream)
      .flatMap(({ name, log }): Problem[] => {
        const refusal = log.refusal()
        const error = `JetStream stream '${owner.name} > ${name}' write error: ${refusal?.message}`
        return refusal ? [{ type: 'STREAM', account: owner.name, stream: name, error }] : []
      }),
  )
  if (failures.length > 0 || !account) return [503, failures]

  const [quotedAccount, quotedStream, quotedConsumer] = [account, stream, consumer].map((name) => JSON.stringify(name))
  const found = accounts[0]?.listStreams().find(({ name }) => name === stream)
  if (accounts.length === 0)
    return [404, [{ type: 'ACCOUNT', account, error: `JetStream account ${quotedAccount} not found` }]]
  if (stream && !found) {
    const error = `JetStream stream ${quotedStream} not found on account ${quotedAccount}`
    return [404, [{ type: 'STREAM', account, stream, error }]]
  }
  if (consumer && !found?.consumers.visible.some(({ name }) => name === consumer)) {
    const error = `JetStream consumer ${quotedConsumer} not found for stream ${quotedStream} on account ${quotedAccount}`
    return [404, [{ type: 'CONSUMER', account, stream, consumer, error }]]
  }
  return [200, []]
}
