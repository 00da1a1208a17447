/* An ALSA control plugin with the controls of a C-Media USB adapter. The file STATE holds a byte for each. */
#include <alsa/asoundlib.h>
#include <alsa/control_external.h>

static const char *names[] = {"Mic Playback Switch", "Mic Playback Volume", "Speaker Playback Volume",
                              "Mic Capture Switch",  "Mic Capture Volume",  "Auto Gain Control"};
enum { COUNT = sizeof names / sizeof *names };

static int count(snd_ctl_ext_t *ext) { return COUNT; }

static int list(snd_ctl_ext_t *ext, unsigned int offset, snd_ctl_elem_id_t *id)
{
    snd_ctl_elem_id_set_interface(id, SND_CTL_ELEM_IFACE_MIXER);
    snd_ctl_elem_id_set_name(id, names[offset]);
    return 0;
}

static snd_ctl_ext_key_t find(snd_ctl_ext_t *ext, const snd_ctl_elem_id_t *id)
{
    for (int key = 0; key < COUNT; key++)
        if (!strcmp(names[key], snd_ctl_elem_id_get_name(id)))
            return key;
    return SND_CTL_EXT_KEY_NOT_FOUND;
}

static int attribute(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, int *type, unsigned int *access, unsigned int *n)
{
    *type = strstr(names[key], "Volume") ? SND_CTL_ELEM_TYPE_INTEGER : SND_CTL_ELEM_TYPE_BOOLEAN;
    *access = SND_CTL_EXT_ACCESS_READWRITE;
    *n = 1;
    return 0;
}

static int range(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, long *low, long *high, long *step)
{
    *low = *step = 0;
    *high = 16;
    return 0;
}

static int get(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, long *value)
{
    unsigned char byte;
    if (pread(ext->poll_fd, &byte, 1, key) != 1)
        return -ENODEV;
    *value = byte;
    return 0;
}

static int set(snd_ctl_ext_t *ext, snd_ctl_ext_key_t key, long *value)
{
    unsigned char byte = *value;
    return pwrite(ext->poll_fd, &byte, 1, key);
}

static int no_event(snd_ctl_ext_t *ext, snd_ctl_elem_id_t *id, unsigned int *mask) { return -EAGAIN; }

static void finish(snd_ctl_ext_t *ext)
{
    close(ext->poll_fd);
    free(ext);
}

static const snd_ctl_ext_callback_t callbacks = {
    .elem_count = count, .elem_list = list, .find_elem = find, .get_attribute = attribute,
    .get_integer_info = range, .read_integer = get, .write_integer = set, .read_event = no_event, .close = finish};

SND_CTL_PLUGIN_DEFINE_FUNC(fake)
{
    snd_ctl_ext_t *ext = malloc(sizeof *ext);
    *ext = (snd_ctl_ext_t){.version = SND_CTL_EXT_VERSION, .callback = &callbacks, .poll_fd = open(STATE, O_RDWR)};
    int error = snd_ctl_ext_create(ext, name, mode);
    *handlep = ext->handle;
    return error;
}

SND_CTL_PLUGIN_SYMBOL(fake);
