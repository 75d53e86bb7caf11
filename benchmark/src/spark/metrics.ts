/** What Spark's REST API says about the tasks of a run. */
import { setTimeout as sleep } from 'node:timers/promises';

export interface Task {
  /** From files and from the shuffle. */
  rowsRead: number;
  /** To the output. */
  rowsWritten: number;
  rowsShuffled: number;
  seconds: number;
}

export interface Stage {
  tasks: Task[];
  /** In seconds since the epoch. */
  start: number;
  end: number;
}

interface StageData {
  stageId: number;
  attemptId: number;
  status: string;
  numCompleteTasks: number;
  submissionTime: string;
  completionTime: string;
}

interface TaskData {
  status: string;
  taskMetrics: {
    executorRunTime: number;
    inputMetrics: { recordsRead: number };
    outputMetrics: { recordsWritten: number };
    shuffleReadMetrics: { recordsRead: number };
    shuffleWriteMetrics: { recordsWritten: number };
  };
}

async function get<T>(url: string): Promise<T> {
  const response = await fetch(url, { signal: AbortSignal.timeout(60_000) });
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  return response.json() as Promise<T>;
}

const secondsOf = (time: string) => Date.parse(time.replace('GMT', 'Z')) / 1000;

async function stageOf(restUrl: string, stage: StageData): Promise<Stage> {
  // Without a length, the list stops at 20.
  const listed = await get<TaskData[]>(`${restUrl}/stages/${stage.stageId}/${stage.attemptId}/taskList?length=1000000`);
  const tasks = listed
    .filter(({ status }) => status === 'SUCCESS')
    .map(({ taskMetrics: metrics }) => ({
      rowsRead: metrics.inputMetrics.recordsRead + metrics.shuffleReadMetrics.recordsRead,
      rowsWritten: metrics.outputMetrics.recordsWritten,
      rowsShuffled: metrics.shuffleWriteMetrics.recordsWritten,
      seconds: metrics.executorRunTime / 1000,
    }));
  if (tasks.length !== stage.numCompleteTasks) {
    throw new Error(`Spark lists ${tasks.length} of the ${stage.numCompleteTasks} tasks of stage ${stage.stageId}.`);
  }
  return { tasks, start: secondsOf(stage.submissionTime), end: secondsOf(stage.completionTime) };
}

/** The stages that began after `start`. Nothing else may run on the cluster. */
export async function stagesSince(restUrl: string, start: number): Promise<Stage[]> {
  // The API learns of events a little after they happen.
  do await sleep(500);
  while ((await get<unknown[]>(`${restUrl}/jobs?status=running`)).length > 0);
  const stages = await get<StageData[]>(`${restUrl}/stages?status=complete`);
  const recent = stages.filter(({ submissionTime }) => secondsOf(submissionTime) >= start);
  // One at a time: asked for many at once, the API stalls for minutes.
  const measured: Stage[] = [];
  for (const stage of recent) measured.push(await stageOf(restUrl, stage));
  return measured;
}
