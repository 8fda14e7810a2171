/* Python 3.11: events come from the frame evaluation hook (PEP 523). */

static _PyFrameEvalFunction next_evaluator;
static int too_deep; /* how many threads are below their C stack's floor */

static PyObject *evaluate(PyThreadState *thread, _PyInterpreterFrame *frame, int throwing);

/* With a hook installed, each Python call takes C stack, which it otherwise does not. We use at most a
 * quarter of the thread's stack; the rest is the program's. */
typedef struct {
    uintptr_t bottom, floor;
} StackBounds;

static StackBounds c_stack; /* of the thread that ran last, since thread-local storage is slow to reach */
static uint64_t c_stack_thread;

static StackBounds
c_stack_measure(void)
{
    size_t size = 0;
    void *bottom = NULL;
#ifdef __APPLE__
    size = pthread_get_stacksize_np(pthread_self());
    bottom = (char *)pthread_get_stackaddr_np(pthread_self()) - size;
#else
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &bottom, &size);
        pthread_attr_destroy(&attributes);
    }
#endif
    if (!size) {
        size = 1 << 20;
        bottom = (char *)__builtin_frame_address(0) - size;
    }
    return (StackBounds){(uintptr_t)bottom, (uintptr_t)bottom + size - (size / 4 < 1 << 24 ? size / 4 : 1 << 24)};
}

static COLD void
c_stack_switch(PyThreadState *thread)
{
    static __thread StackBounds own;
    if (!own.floor) {
        own = c_stack_measure();
    }
    c_stack = own;
    c_stack_thread = thread->id;
}

/* Runs a frame with the hook off, so that the calls below it take no C stack. They are not recorded. */
static COLD PyObject *
evaluate_unhooked(PyThreadState *thread, _PyInterpreterFrame *frame, int throwing)
{
    spool_count_lost();
    if (too_deep++ == 0 && _PyInterpreterState_GetEvalFrameFunc(thread->interp) == evaluate) {
        _PyInterpreterState_SetEvalFrameFunc(thread->interp, next_evaluator);
    }
    PyObject *result = next_evaluator(thread, frame, throwing);
    if (--too_deep == 0 && agent.recording && _PyInterpreterState_GetEvalFrameFunc(thread->interp) == next_evaluator) {
        _PyInterpreterState_SetEvalFrameFunc(thread->interp, evaluate);
    }
    return result;
}

/* Early 3.11 releases specialise `x[i]` to enter __getitem__ past the hook, unless the function's version
 * does not fit the 16 bits of the inline cache. So we give it one that does not. */
static inline void
keep_getitem_visible(_PyInterpreterFrame *frame)
{
    static uint32_t unused_version = UINT32_MAX;
    if (frame->f_code->co_argcount == 2 && frame->f_func->func_version <= UINT16_MAX) {
        frame->f_func->func_version = unused_version--;
    }
}

static HOT void
frame_arrive(PyThreadState *thread, _PyInterpreterFrame *frame, uint32_t id, bool throwing)
{
    PyCodeObject *code = frame->f_code;
    if (!(code->co_flags & SUSPENDS)) {
        keep_getitem_visible(frame);
        frame_enter(thread, frame, code, id, STARTED);
    }
    else if (_Py_OPCODE(*frame->prev_instr) != RETURN_GENERATOR) {
        frame_enter_anyhow(thread, frame, code, id, throwing ? THROWN : RESUMED);
    }
    else if (!throwing) {
        frame_enter_anyhow(thread, frame, code, id, STARTED);
    }
}

static COLD void
frame_unwind(PyThreadState *thread, _PyInterpreterFrame *frame)
{
    if (!frame_wants_exception(thread, frame)) {
        frame_leave(thread, frame, NULL, NULL);
        return;
    }
    PyObject *exception = take_error();
    PyObject *traceback = PyException_GetTraceback(exception);
    if (agent.recording) {
        frame_leave(thread, frame, NULL, exception);
    }
    PyErr_Restore(Py_NewRef(Py_TYPE(exception)), exception, traceback);
}

static APART bool
frame_before(PyThreadState *thread, _PyInterpreterFrame *frame, int throwing)
{
    PyObject *type = NULL, *value = NULL, *traceback = NULL;
    if (UNLIKELY(throwing)) {
        PyErr_Fetch(&type, &value, &traceback);
    }
    uint32_t id = function_of(frame->f_code, frame->f_globals);
    /* Calling a generator function runs its frame once, only to make the generator. */
    bool wanted = id && id != UNKNOWN && !(frame->f_code->co_flags & SUSPENDS && frame->owner != FRAME_OWNED_BY_GENERATOR);
    if (wanted) {
        frame_arrive(thread, frame, id, throwing);
    }
    if (UNLIKELY(throwing)) {
        PyErr_Restore(type, value, traceback);
    }
    return wanted;
}

static APART void
frame_after(PyThreadState *thread, _PyInterpreterFrame *frame, PyObject *result)
{
    if (UNLIKELY(!result)) {
        frame_unwind(thread, frame);
    }
    else if (frame->owner == FRAME_OWNED_BY_GENERATOR && _PyFrame_GetGenerator(frame)->gi_frame_state == FRAME_SUSPENDED) {
        frame_suspend(thread, frame);
    }
    else {
        frame_leave(thread, frame, result, NULL);
    }
}

static PyObject *
evaluate(PyThreadState *thread, _PyInterpreterFrame *frame, int throwing)
{
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    if (UNLIKELY(thread->id != c_stack_thread)) {
        c_stack_switch(thread);
    }
    if (UNLIKELY(here < c_stack.floor && here > c_stack.bottom)) {
        return evaluate_unhooked(thread, frame, throwing);
    }
    if (!agent.recording || thread->tracing || !function_noted(frame->f_code) || !frame_before(thread, frame, throwing)) {
        return next_evaluator(thread, frame, throwing);
    }
    PyObject *result = next_evaluator(thread, frame, throwing);
    if (LIKELY(agent.recording)) {
        frame_after(thread, frame, result);
    }
    return result;
}

static PyObject *
module_hook_frames(PyObject *Py_UNUSED(module), PyObject *on)
{
    PyInterpreterState *interpreter = PyInterpreterState_Get();
    _PyFrameEvalFunction installed = _PyInterpreterState_GetEvalFrameFunc(interpreter);
    static bool chained; /* another tool's hook calls ours, so ours has to stay */
    if (on == Py_True && installed != evaluate && !chained) {
        next_evaluator = installed;
        if (!too_deep) {
            _PyInterpreterState_SetEvalFrameFunc(interpreter, evaluate);
        }
    }
    else if (on != Py_True && next_evaluator) {
        chained = installed != evaluate && installed != next_evaluator;
        if (installed == evaluate) {
            _PyInterpreterState_SetEvalFrameFunc(interpreter, next_evaluator);
        }
    }
    Py_RETURN_NONE;
}

#define EVENT_METHODS {"hook_frames", module_hook_frames, METH_O, NULL}
#define events_prepare() 0
