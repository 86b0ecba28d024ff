import { render } from 'ink'

import type { Snapshot } from '../../client/monitor/snapshot.js'
import { App } from './app.js'
import { Canvas } from './canvas.js'
import { TopModel, type Backend, type ModelOptions } from './model.js'

/** Shows the screen until the user quits or `ended` settles. However the process ends, the terminal is put back. */
export async function runScreen(
  { input, output }: { input: NodeJS.ReadStream; output: NodeJS.WriteStream },
  backend: Backend,
  first: Snapshot,
  options: Omit<ModelOptions, 'size'>,
  ended: Promise<unknown>,
): Promise<void> {
  const canvas = new Canvas(output)
  const model = new TopModel(backend, first, { ...options, size: canvas.size })
  const leave = (): void => canvas.leave()
  const resize = (): void => {
    canvas.erase()
    model.resize(canvas.size)
  }
  // Before Node prints an uncaught error, which would otherwise vanish with the alternate screen.
  process.on('uncaughtExceptionMonitor', leave).on('exit', leave)
  output.on('resize', resize)
  canvas.enter()

  // In debug mode Ink writes each frame whole and leaves the terminal to the canvas.
  const stdout = canvas as unknown as NodeJS.WriteStream
  const ink = render(<App model={model} onUnmount={leave} />, {
    stdin: input,
    stdout,
    debug: true,
    exitOnCtrlC: false,
    patchConsole: false,
  })
  try {
    await Promise.race([ink.waitUntilExit(), ended])
  } finally {
    ink.unmount()
    ink.cleanup()
    model.close()
    leave()
    output.off('resize', resize)
    process.off('uncaughtExceptionMonitor', leave).off('exit', leave)
  }
}
