import { createHash, X509Certificate } from 'node:crypto'
import type { Socket } from 'node:net'
import { createSecureContext, createServer, type DetailedPeerCertificate, type Server, type TLSSocket } from 'node:tls'

import type { Clock } from '../../timers/clock.js'
import { afterIo } from '../../timers/native.js'
import type { TlsSettings } from '../config/security-settings.js'
import { secureContextOptions } from '../config/tls.js'
import type { TlsSession } from '../connection/admission.js'

/** Longer than any deadline of the caller's, which is the one that counts. */
const NODE_HANDSHAKE_TIMEOUT_MS = 2 ** 31 - 1

export interface SecureSocket {
  socket: TLSSocket
  session: TlsSession
}

type Outcome = (result: TLSSocket | Error) => void

/** Runs the server's side of TLS handshakes on sockets that are already open. */
export class TlsAcceptor {
  /** It never listens; only a tls.Server verifies client certificates. */
  private readonly server: Server
  private readonly handshakes = new Map<string, Outcome>()
  private readonly recentByHost = new Map<string, number>()
  private recentSecond = 0

  constructor(
    readonly settings: TlsSettings,
    private readonly clock: Clock,
  ) {
    const identities = settings.identities.map(({ cert }, index) => ({
      certificate: new X509Certificate(cert),
      context: createSecureContext(secureContextOptions(settings, index)),
    }))
    this.server = createServer({
      ...secureContextOptions(settings),
      requestCert: settings.verify,
      // This is also what makes OpenSSL send its alert to a client that brings no certificate.
      rejectUnauthorized: settings.verify,
      handshakeTimeout: NODE_HANDSHAKE_TIMEOUT_MS,
      SNICallback: (name, choose) =>
        choose(null, identities.find(({ certificate }) => certificate.checkHost(name))?.context),
    })
    this.server.on('secureConnection', (socket) => this.handshakes.get(peerOf(socket))?.(socket))
    // Node closes the socket of an untrusted client before it reports it, and a closed socket no longer has a peer.
    // This is the only event that shows the socket earlier.
    const peers = new WeakMap<TLSSocket, string>()
    if (settings.verify) this.server.on('keylog', (_line, socket) => peers.set(socket, peerOf(socket)))
    this.server.on('tlsClientError', (error, socket) =>
      this.handshakes.get(peers.get(socket) ?? peerOf(socket))?.(explained(error, socket)),
    )
  }

  /** Rejects, with the socket destroyed, if the handshake fails or the socket closes first. */
  async accept(plain: Socket): Promise<SecureSocket> {
    const peer = peerOf(plain)
    try {
      if (plain.destroyed) throw new Error('the connection closed')
      this.checkRate(plain.remoteAddress ?? '')
      const socket = await new Promise<TLSSocket>((resolve, reject) => {
        this.handshakes.set(peer, (result) => (result instanceof Error ? reject(result) : resolve(result)))
        // The TLS socket knows the cause, and closes just after.
        plain.once('close', () => afterIo(() => reject(new Error('the connection closed'))))
        this.server.emit('connection', plain)
      })
      socket.on('error', () => {})
      socket.disableRenegotiation()
      return { socket, session: this.sessionOf(socket) }
    } catch (error) {
      plain.destroy()
      throw error
    } finally {
      this.handshakes.delete(peer)
    }
  }

  private sessionOf(socket: TLSSocket): TlsSession {
    const { verify, pinnedKeys } = this.settings
    const session = {
      version: socket.getProtocol()?.replace('TLSv', '') ?? '',
      cipherSuite: socket.getCipher().standardName,
    }
    if (!verify) return session
    const certificate = socket.getPeerX509Certificate()
    if (!certificate || !socket.authorized) throw new Error('the client has no trusted certificate')
    const publicKey = certificate.publicKey.export({ type: 'spki', format: 'der' })
    if (pinnedKeys && !pinnedKeys.includes(createHash('sha256').update(publicKey).digest('hex'))) {
      throw new Error("the client's certificate is not among pinned_certs")
    }
    return { ...session, certificate, chain: () => chainOf(socket) }
  }

  private checkRate(host: string): void {
    if (this.settings.connectionsPerSecondMax === Infinity) return
    const second = Math.floor(this.clock.nowMs() / 1000)
    if (second !== this.recentSecond) this.recentByHost.clear()
    this.recentSecond = second
    const count = (this.recentByHost.get(host) ?? 0) + 1
    this.recentByHost.set(host, count)
    if (count > this.settings.connectionsPerSecondMax) throw new Error('the host is over connection_rate_limit')
  }
}

function explained(error: NodeJS.ErrnoException, { authorizationError }: TLSSocket): Error {
  if (authorizationError) return new Error(`the client's certificate is not trusted: ${String(authorizationError)}`)
  return error.code === 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE' ? new Error('the client has no certificate') : error
}

function chainOf(socket: TLSSocket): string[] {
  // A root is its own issuer.
  const chain = new Set<DetailedPeerCertificate>()
  for (let link = socket.getPeerCertificate(true); link?.raw && !chain.has(link); link = link.issuerCertificate)
    chain.add(link)
  return [...chain].map(({ raw }) => new X509Certificate(raw).toString())
}

function peerOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`
}
