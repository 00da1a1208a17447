/* An ALSA capture plugin that grants only RATE, CHANNELS and FORMAT, and loops over the file SOUND
   at SPEED times real time. At read number OVERRUN_AT it stalls for two seconds and reports an overrun. */
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>

static snd_pcm_ioplug_t device;
static FILE *sound;
static long reads;

static int nothing(snd_pcm_ioplug_t *io) { return 0; }

/* One period is always ready. */
static snd_pcm_sframes_t pointer(snd_pcm_ioplug_t *io)
{
    return (io->appl_ptr + io->period_size) % io->buffer_size;
}

static snd_pcm_sframes_t transfer(snd_pcm_ioplug_t *io, const snd_pcm_channel_area_t *areas,
                                  snd_pcm_uframes_t offset, snd_pcm_uframes_t frames)
{
    size_t width = areas->step / 8, done = 0;
    if (++reads == OVERRUN_AT) {
        sleep(2);
        return -EPIPE;
    }
    usleep(1e6 * frames / RATE / SPEED);
    while ((done += fread((char *)areas->addr + (offset + done) * width, width, frames - done, sound)) < frames)
        rewind(sound);
    return frames;
}

static const snd_pcm_ioplug_callback_t callbacks = {
    .start = nothing, .stop = nothing, .pointer = pointer, .transfer = transfer};

SND_PCM_PLUGIN_DEFINE_FUNC(stubborn)
{
    unsigned int access = SND_PCM_ACCESS_RW_INTERLEAVED, format = FORMAT;
    sound = fopen(SOUND, "rb");
    device = (snd_pcm_ioplug_t){.version = SND_PCM_IOPLUG_VERSION, .name = "stubborn", .callback = &callbacks,
                                .poll_fd = fileno(sound), .poll_events = POLLIN};
    int error = snd_pcm_ioplug_create(&device, name, stream, mode);
    if (error < 0)
        return error;
    snd_pcm_ioplug_set_param_list(&device, SND_PCM_IOPLUG_HW_ACCESS, 1, &access);
    snd_pcm_ioplug_set_param_list(&device, SND_PCM_IOPLUG_HW_FORMAT, 1, &format);
    snd_pcm_ioplug_set_param_minmax(&device, SND_PCM_IOPLUG_HW_CHANNELS, CHANNELS, CHANNELS);
    snd_pcm_ioplug_set_param_minmax(&device, SND_PCM_IOPLUG_HW_RATE, RATE, RATE);
    snd_pcm_ioplug_set_param_minmax(&device, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 64, 1 << 16);
    snd_pcm_ioplug_set_param_minmax(&device, SND_PCM_IOPLUG_HW_PERIODS, 2, 16);
    *pcmp = device.pcm;
    return 0;
}

SND_PCM_PLUGIN_SYMBOL(stubborn);
