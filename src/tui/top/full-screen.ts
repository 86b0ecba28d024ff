import { render } from 'ink'
import type { ReactElement } from 'react'

import type { Canvas } from './canvas.js'

export interface Terminal {
  input: NodeJS.ReadStream
  output: NodeJS.WriteStream
}

/** Shows `app` until it exits or `ended` settles. However the process ends, the terminal is put back. */
export async function showFullScreen(
  { input, output }: Terminal,
  canvas: Canvas,
  app: ReactElement,
  onResize: () => void,
  ended: Promise<unknown>,
): Promise<void> {
  const leave = (): void => canvas.leave()
  const resize = (): void => {
    canvas.erase()
    onResize()
  }
  // Before Node prints an uncaught error, which would otherwise vanish with the alternate screen.
  process.on('uncaughtExceptionMonitor', leave).on('exit', leave)
  output.on('resize', resize)
  canvas.enter()

  // In debug mode Ink writes each frame whole and leaves the terminal to the canvas.
  const stdout = canvas as unknown as NodeJS.WriteStream
  const ink = render(app, { stdin: input, stdout, debug: true, exitOnCtrlC: false, patchConsole: false })
  try {
    await Promise.race([ink.waitUntilExit(), ended])
  } finally {
    ink.unmount()
    ink.cleanup()
    leave()
    output.off('resize', resize)
    process.off('uncaughtExceptionMonitor', leave).off('exit', leave)
  }
}
