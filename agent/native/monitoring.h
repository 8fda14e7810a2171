/* Python 3.12 and later: events come from sys.monitoring, with (code, offset[, value]) as arguments. */

static PyObject *disable; /* sys.monitoring.DISABLE: code of no interest never calls us again */

typedef enum { ON_START, ON_RESUME, ON_THROW, ON_RETURN, ON_YIELD, ON_UNWIND } Event;

static HOT PyObject *
on_event(Event event, PyObject *const *arguments, Py_ssize_t count)
{
    PyObject *ignore = event == ON_THROW || event == ON_UNWIND ? Py_None : disable; /* those cannot be disabled */
    if (UNLIKELY(!agent.recording || count < (event <= ON_RESUME ? 2 : 3) || !PyCode_Check(arguments[0]))) {
        return Py_NewRef(ignore);
    }
    PyCodeObject *code = (PyCodeObject *)arguments[0];
    PyThreadState *thread = current_thread();
    _PyInterpreterFrame *frame = RUNNING_FRAME(thread);
    if (UNLIKELY(!frame || FRAME_CODE(frame) != code)) {
        Py_RETURN_NONE; /* compiled code can report events with no frame of its own */
    }
    uint32_t id = function_of(code, frame->f_globals);
    if (UNLIKELY(!id || id == UNKNOWN)) {
        return Py_NewRef(id ? Py_None : ignore);
    }
    switch (event) {
        case ON_START: frame_enter(thread, frame, code, id, STARTED); break;
        case ON_RESUME: frame_enter_anyhow(thread, frame, code, id, RESUMED); break;
        case ON_THROW: frame_enter_anyhow(thread, frame, code, id, THROWN); break;
        case ON_RETURN: frame_leave(thread, frame, arguments[2], NULL); break;
        case ON_YIELD: frame_suspend(thread, frame); break;
        case ON_UNWIND: frame_leave(thread, frame, NULL, arguments[2]); break;
    }
    Py_RETURN_NONE;
}

/* A callback is an object with nothing but a vectorcall slot, which saves the checks that a built-in
 * function makes on each call. */
typedef struct {
    PyObject_HEAD
    vectorcallfunc call;
} Callback;

static PyTypeObject CallbackType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "weaklink_agent._native.Callback",
    .tp_basicsize = sizeof(Callback),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_vectorcall_offset = offsetof(Callback, call),
    .tp_call = PyVectorcall_Call,
};

#define CALLBACK(name, event) \
    static PyObject *name(PyObject *Py_UNUSED(self), PyObject *const *arguments, size_t count, PyObject *Py_UNUSED(keys)) \
    { \
        return on_event(event, arguments, PyVectorcall_NARGS(count)); \
    }

CALLBACK(on_start, ON_START)
CALLBACK(on_resume, ON_RESUME)
CALLBACK(on_throw, ON_THROW)
CALLBACK(on_return, ON_RETURN)
CALLBACK(on_yield, ON_YIELD)
CALLBACK(on_unwind, ON_UNWIND)

static PyObject *
callback_new(vectorcallfunc call)
{
    Callback *callback = PyObject_New(Callback, &CallbackType);
    if (callback) {
        callback->call = call;
    }
    return (PyObject *)callback;
}

static PyObject *
module_callbacks(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(unused))
{
    return Py_BuildValue("{sNsNsNsNsNsN}", "PY_START", callback_new(on_start), "PY_RESUME", callback_new(on_resume),
                         "PY_THROW", callback_new(on_throw), "PY_RETURN", callback_new(on_return),
                         "PY_YIELD", callback_new(on_yield), "PY_UNWIND", callback_new(on_unwind));
}

static int
events_prepare(void)
{
    PyObject *monitoring = PySys_GetObject("monitoring");
    if (!monitoring) {
        PyErr_SetString(PyExc_ImportError, "sys.monitoring is missing");
        return -1;
    }
    disable = PyObject_GetAttrString(monitoring, "DISABLE");
    return disable ? PyType_Ready(&CallbackType) : -1;
}

#define EVENT_METHODS {"callbacks", module_callbacks, METH_NOARGS, NULL}
