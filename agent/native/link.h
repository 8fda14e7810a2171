/* A link names a call, so that code elsewhere can continue it: the body of a `with run()` block, a
 * task, a job in a thread pool. Links travel in a context variable. */

typedef struct {
    PyObject_HEAD
    Call *call;
    uint32_t function; /* the caller's function for calls made under this link */
    uint64_t serial;   /* addresses get reused, so stacks remember a link by this */
    Call *displaced;   /* what the frame that hosts a run block was part of before it */
} Link;

static void
link_dealloc(PyObject *self)
{
    call_release(((Link *)self)->call);
    call_release(((Link *)self)->displaced);
    PyObject_Free(self);
}

static PyObject *
link_notes(PyObject *self, void *Py_UNUSED(closure))
{
    PyObject *notes = run_notes(((Link *)self)->call->run);
    return notes ? Py_NewRef(notes) : PyErr_NoMemory();
}

static PyObject *
link_rename(PyObject *self, PyObject *name)
{
    Call *call = ((Link *)self)->call;
    unsigned long id = PyLong_AsUnsignedLong(name);
    if (PyErr_Occurred()) {
        return NULL;
    }
    if (state_of(call) == OPEN) {
        call->run->name = (uint32_t)id;
    }
    Py_RETURN_NONE;
}

static PyObject *
link_position(PyObject *self, PyObject *Py_UNUSED(unused))
{
    Call *call = ((Link *)self)->call;
    PyObject *function = state_of(call) == OPEN && call->seq ? agent.functions[call->function].info : Py_None;
    return Py_BuildValue("IOKII", call->seq, function, (unsigned long long)(uintptr_t)call->run->handled,
                         call->run->handler_seq, call->run->last_seq + 1);
}

static PyTypeObject LinkType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "weaklink_agent._native.Link",
    .tp_basicsize = sizeof(Link),
    .tp_dealloc = link_dealloc,
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_getset = (PyGetSetDef[]){{"notes", link_notes, NULL, NULL, NULL}, {0}},
    .tp_methods = (PyMethodDef[]){{"rename", link_rename, METH_O, NULL}, {"position", link_position, METH_NOARGS, NULL}, {0}},
};

static Link *
link_new(Call *call, uint32_t function)
{
    static uint64_t last_serial;
    Link *link = PyObject_New(Link, &LinkType);
    if (link) {
        link->call = call_hold(call);
        link->function = function;
        link->serial = ++last_serial;
        link->displaced = NULL;
    }
    return link;
}

/* The current context's link, borrowed, or NULL. */
static inline Link *
link_current(PyThreadState *thread)
{
    PyObject *value = NULL;
    if (!thread->context || PyContextVar_Get(agent.link_variable, NULL, &value) < 0 || !value) {
        return NULL;
    }
    Py_DECREF(value);
    return Py_IS_TYPE(value, &LinkType) ? (Link *)value : NULL;
}
