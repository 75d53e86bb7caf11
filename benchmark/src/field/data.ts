/** Makes a field job's inputs once, and keeps its task and its answer beside them. */
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { BENCHMARK_FOLDER, python } from '../contenders.js';
import { type Answer, answerTo } from './answers.js';
import { type Job, type Step, sqlOf, type Task } from './jobs.js';

export interface Prepared {
  name: string;
  task: Task;
  answer: Answer;
}

export async function prepare(dataFolder: string, name: string, job: Job): Promise<Prepared> {
  const folder = path.join(dataFolder, 'field');
  const inFolder = (file: string) => path.join(folder, file);
  await mkdir(folder, { recursive: true });
  const missing = [job.left, ...job.steps.map(({ right }) => right)].filter((file) => !existsSync(inFolder(file)));
  if (missing.length > 0) {
    const script = path.join(BENCHMARK_FOLDER, 'field_data.py');
    execFileSync(python(), [script, folder, ...missing], { stdio: ['ignore', 2, 2] });
  }

  const locate = (step: Step) => ({ ...step, right: inFolder(step.right) });
  const [first, ...later] = job.steps;
  const located: Job = { ...job, left: inFolder(job.left), steps: [locate(first), ...later.map(locate)] };
  const task = { ...located, sql: sqlOf(located) };
  // For running one contender by hand.
  await writeFile(inFolder(`${name}.task.json`), JSON.stringify(task));

  const answerFile = inFolder(`${name}.answer.json`);
  if (!existsSync(answerFile))
    await writeFile(answerFile, JSON.stringify(await answerTo({ ...task, sql: sqlOf(located, true) })));
  return { name, task, answer: JSON.parse(await readFile(answerFile, 'utf8')) };
}
