import { once } from 'node:events'

import { Failure, messageOf } from '../../failure.js'
import { METRICS_CONTENT_TYPE } from '../../protocol/prometheus.js'
import type { ListenAddress } from '../listen-address.js'

/** Serves one page for Prometheus. */
export async function serveMetrics(
  { host, port }: ListenAddress,
  page: () => string,
): Promise<{ url: string; close(): Promise<void> }> {
  const [{ createServer }, { listen, localUrl }] = await Promise.all([
    import('node:http'),
    import('../../broker/listeners/listen.js'),
  ])
  const server = createServer(({ method, url = '' }, response) => {
    const answer = (status: number, body: string, type = 'text/plain; charset=utf-8'): void =>
      void response.writeHead(status, { 'content-type': type }).end(body)
    if (method !== 'GET' && method !== 'HEAD') answer(405, 'Use GET\n')
    else if (url.split('?')[0] !== '/metrics') answer(404, 'The only page is /metrics\n')
    else answer(200, page(), METRICS_CONTENT_TYPE)
  })
  const bound = await listen(server, host, port).catch((cause: unknown) => {
    throw new Failure(messageOf(cause), { code: 'listen_failed', nextStep: 'Give --metrics another address.', cause })
  })
  return {
    url: `${localUrl('http', host, bound)}/metrics`,
    async close() {
      const closed = once(server.close(), 'close')
      server.closeAllConnections()
      await closed
    },
  }
}
